from pathlib import Path

import pytest

from proxops import InputError
from proxops.rig.file import read_rig

EXAMPLE = Path(__file__).parents[3] / "examples/rigs/optitrack-spot.toml"
RIG = EXAMPLE.read_text(encoding="utf-8")


def read(saved):
    Path("rig.toml").write_bytes(saved)
    return read_rig(Path("rig.toml")).source.document


@pytest.mark.parametrize(
    "saved",
    [
        RIG.replace("\n", "\r\n").encode("utf-8-sig"),
        RIG.replace("\n", "\r\r\n").encode("utf-16"),
        RIG.encode("utf-16-le"),
        ("# Table à coussin d'air\n\n" + RIG + "\x1a").encode("cp1252"),
    ],
    ids=["notepad", "powershell", "unmarked", "code-page"],
)
def test_a_rig_file_as_people_save_it_means_the_same(saved):
    assert read(saved) == read(RIG.encode())


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (f"Our table\n{RIG}".encode(), "Start a title or a remark with #"),
        (RIG.replace("[pose]", "[Pose]").encode(), 'Did you mean "pose"'),
        (b"PK\x03\x04", "save it as plain text"),
    ],
    ids=["title", "case", "word"],
)
def test_one_that_cannot_be_read_names_the_cause(saved, cause):
    with pytest.raises(InputError, match=cause):
        read(saved)
