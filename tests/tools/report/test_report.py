import dataclasses
import io
import math
import re
import shutil
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from gnc.orbits.geometry import pack_corridor
from proxops.report import write_report
from proxops.report.thinning import path_rows, peak_rows, scatter_rows
from proxops.report.tracks import corridor_rings
from tests.support import DATA, cli
from tests.tools.report.pages import NAME, lines, page_data


def test_the_charts_hold_the_logs_values(folders):
    history, data = (
        proxops.open_run(folders[0]).history[NAME],
        page_data(write_report(folders[0], "one.html")),
    )
    [[ranges]], [[closing]] = lines(data, "range (m)"), lines(data, "closing rate (m/s)")
    assert ranges["y"] == pytest.approx(np.linalg.norm(history.state[:, :3], axis=1), rel=1e-6)
    assert closing["y"][1:80] == pytest.approx(-np.gradient(ranges["y"], ranges["x"])[1:80], abs=0.01)
    error, upper, lower = lines(data, "error (m)")[0]
    assert error["y"].std() == pytest.approx(0.01, rel=0.25)
    assert upper["y"] == pytest.approx(0.03) and lower["y"] == pytest.approx(-0.03)
    apart = np.linalg.norm(np.transpose(data["tracks"][0]["inertial"]) * 1e3 - history.target[:, :3], axis=1)
    assert apart == pytest.approx(ranges["y"], abs=1.0)


def test_every_chart_is_there_and_every_axis_has_its_unit(folders, troubled):
    page = write_report([*folders, troubled[0]], "all.html")
    captions = " ".join(re.findall("<figcaption>([^<]*)", page.read_text()))
    for chart in (
        "Range",
        "Closing",
        "Clearance",
        "Thrust",
        "Delta-v",
        "Plates",
        "inside",
        "Lateness",
        "Wheel",
    ):
        assert chart in captions
    axes = [each["layout"][key] for each in page_data(page)["figures"].values() for key in ("xaxis", "yaxis")]
    titles = [each["title"]["text"] for each in axes if each.get("type") != "category"]
    assert len(titles) > 30 and [title for title in titles if not re.search(r"\(.+\)$", title)] == []


def test_timing_histograms_count_every_tick(folders):
    data = page_data(write_report(folders[1], "timed.html"))
    ticks = len(proxops.open_run(folders[1]).flight_logs[0].tables["timing"])
    assert [np.floor(each[0]["y"]).sum() for each in lines(data, "ticks (count)")] == [ticks, ticks]


def test_a_long_run_is_thinned_and_keeps_its_peaks(folders):
    run, count = proxops.open_run(folders[0]), 150_000
    short = run.history[NAME]
    arrays = {key: value for key, value in vars(short).items() if isinstance(value, np.ndarray)}
    arrays = {key: np.resize(value, (count, *value.shape[1:])) for key, value in arrays.items()}
    arrays["time"] = np.arange(float(count))
    arrays["acceleration"][123_457, 1], arrays["state"][65_431, :3] = -70.0, (0.0, 0.0, 1e-4)
    run.history[NAME] = dataclasses.replace(short, **arrays)
    path = write_report(run, "long.html")
    assert path.stat().st_size < 8e6
    data = page_data(path)
    thrust = lines(data, "thrust (N)")[1][1]
    assert (thrust["y"].min(), 3600 * thrust["x"][thrust["y"].argmin()]) == pytest.approx((-7000, 123_457))
    assert lines(data, "range (m)")[0][0]["y"].min() == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("lost", "words"),
    [("truth-1.msgpack", "no truth log"), ("flight-1.msgpack", "no flight log"), ("*.msgpack", "never flew")],
)
def test_a_run_that_was_killed_or_has_one_side_has_a_report(folders, lost, words):
    folder = Path(shutil.copytree(folders[0], "cut"))
    for path in (folder / "summary.json", *folder.glob(lost)):
        path.unlink()
    for path in folder.glob("*.msgpack"):
        records = msgpack.Unpacker(io.BytesIO(path.read_bytes()))
        path.write_bytes(
            b"".join(msgpack.packb(each) for each in records if each[0] != "end") + b"\x92\xa4ro"
        )
    assert cli("report", "cut").out == "cut/report.html\n"
    assert words in (folder / "report.html").read_text().partition("<script")[0]


def test_bad_input_is_refused_and_nothing_is_lost(folders):
    log = folders[0] / "truth-1.msgpack"
    before = log.read_bytes()
    for arguments, words in (
        (["nowhere"], "no such folder"),
        ([folders[0], "--out", log], "will not replace it"),
        ([folders[0], "--out", log / "page.html"], "cannot be written"),
        ([folders[0], DATA / "campaign-v1"], "is a campaign"),
        ([folders[1]] * 65, "at most 64"),
    ):
        outcome = cli("report", *arguments)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert log.read_bytes() == before


@given(st.integers(1, 5000), st.integers(4, 300), st.integers(0, 99))
def test_thinning_keeps_the_ends_and_extremes(count, most, seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy(count)
    values[1:][random.random(count - 1) < 0.3] = np.nan
    rows = peak_rows(values, most)
    assert len(rows) <= most + 3
    assert {0, count - 1, np.nanargmin(values), np.nanargmax(values)} <= set(rows)


def test_a_thinned_scatter_keeps_its_spread_and_its_outlier():
    values = np.random.default_rng(1).rayleigh(size=100_000)
    values[54_321] = 30.0
    kept = values[scatter_rows(values, 1000)]
    assert len(kept) <= 1000 and kept.max() == 30.0
    assert np.percentile(kept, [25, 50]) == pytest.approx(np.percentile(values, [25, 50]), rel=0.1)


def test_a_thinned_path_keeps_its_last_metre():
    along = np.concatenate((np.linspace(5000, 1, 100_000), np.linspace(1, 0, 100)))
    rows = path_rows(np.outer(along, [0, -1, 0]), 1000)
    assert len(rows) <= 1010
    assert (along[rows] < 1).sum() > 50


def test_the_corridor_is_drawn_on_its_wall_out_to_its_length():
    packed = tuple(pack_corridor((1, 2, 3), (1, 2, -2), half_angle=0.3, mouth=2.0, length=40.0))
    mouth, rim, *_ = (ring - (1, 2, 3) for ring in corridor_rings(packed))
    for ring in (mouth, rim):
        along = ring @ np.array([1, 2, -2]) / 3
        assert np.sqrt((ring**2).sum(axis=1) - along**2) == pytest.approx(2 + along * math.tan(0.3))
    assert np.linalg.norm(rim, axis=1) == pytest.approx(40)
