import csv
import io
import json
import os
import shutil
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import jsonschema
import msgpack
import numpy as np
import pytest
from astropy.time import TimeDelta
from astropy.utils import iers
from mcap.reader import make_reader
from oem import OrbitEphemerisMessage

import proxops
from gnc.orbits.frames import eci_to_hill
from tests.operator_rig import ODD_NAME
from tests.support import DATA, cli, small

EPOCH = datetime(2024, 2, 29, 23, 59, 30, 250000, tzinfo=UTC)
FORMULA = "=1+1, \N{GREEK SMALL LETTER ALPHA}"
EVERY_FORMAT = ("--csv", "a.csv", "--mcap", "a.mcap", "--oem", "a.oem")
HILL = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """Two chasers on an eccentric orbit: one on continuous thrust, and one that coasts and then burns."""
    first = small().document()["chaser"][0] | {"name": ODD_NAME}
    phases = [{"law": "coast", "until": {"time": 100}}, {"law": "cw", "time_of_flight": 200}]
    second = first | {"name": FORMULA, "position": [0, 300, 0], "phase": phases}
    orbit = {"a": 7.2e6, "e": 0.05, "i": "63 deg", "nu": "40 deg"}
    scenario = small(
        chaser=[first, second], target__orbit=orbit, environment__epoch=EPOCH, executive__period=5
    )
    return proxops.run(scenario, out=tmp_path_factory.mktemp("flown") / "run")


@pytest.fixture
def run(flown):
    return Path(shutil.copytree(flown.summary["folder"], "run"))


def export(*arguments):
    outcome = cli("export", *arguments)
    assert (outcome.status, outcome.out) == (0, ""), outcome.err
    return outcome


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_mcap(path):
    """Return each topic's times and messages, every one of them checked against its schema."""
    topics, validators, times = defaultdict(list), {}, []
    with open(path, "rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages(
            log_time_order=False
        ):
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            if schema.id not in validators:
                jsonschema.Draft7Validator.check_schema(json.loads(schema.data))
                validators[schema.id] = jsonschema.Draft7Validator(json.loads(schema.data))
            content = json.loads(message.data, parse_constant=pytest.fail)
            validators[schema.id].validate(content)
            topics[channel.topic].append((message.log_time, content))
            times.append(message.log_time)
    assert times == sorted(times)
    return topics


def in_si(states):
    return 1e3 * np.array([[*state.position, *state.velocity] for state in states])


def test_csv_has_a_row_a_chaser_a_tick_with_every_digit(run, flown):
    export(run, "--csv", "new/a.csv")
    rows = read_csv("new/a.csv")
    assert list(rows[0])[:8] == ["t_s", "chaser", *HILL]
    assert {row["chaser"] for row in rows} == {ODD_NAME, f"'{FORMULA}"}
    for name, history in flown.history.items():
        own = [row for row in rows if row["chaser"].removeprefix("'") == name]
        assert [float(row["t_s"]) for row in own] == history.time.tolist()
        assert [[float(row[key]) for key in HILL] for row in own] == history.state.tolist()
    assert (own[0]["mode"], own[0]["phase"], own[-1]["mode"], own[-1]["phase"]) == (
        "active",
        "1",
        "done",
        "2",
    )


def test_mcap_is_read_back_whole(run, flown):
    export(run, "--mcap", "a.mcap")
    topics, history = read_mcap("a.mcap"), flown.history[ODD_NAME]
    times, states = zip(*topics["/b_1_1_b_red/state"], strict=True)
    assert list(times) == [1_709_251_170_250_000_000 + 5 * 10**9 * tick for tick in range(len(history.time))]
    assert [[state[key] for key in HILL] for state in states] == history.state.tolist()
    assert topics["/b_1_1_b_red/pose"][0][1]["pose"]["position"] == {"x": 20.0, "y": -100.0, "z": 10.0}
    second = "/1_1_\N{GREEK SMALL LETTER ALPHA}"
    assert "phase 2 begins: cw" in [event["message"] for _, event in topics[f"{second}/events"]]
    with open("a.mcap", "rb") as file:
        reader = make_reader(file)
        assert {channel.metadata["chaser"] for channel in reader.get_summary().channels.values()} == set(
            flown.history
        )
        assert next(reader.iter_attachments()).data == (run / "scenario.toml").read_bytes()


def test_mcap_keeps_alike_names_apart_and_carries_real_time_figures():
    chaser = small().document()["chaser"][0]
    chasers = [chaser | {"name": "a b"}, chaser | {"name": "a/b", "position": [0, 9, 0]}]
    scenario = small(chaser=chasers, executive__duration=3, environment__epoch="1965-01-01")
    proxops.run(scenario, pace="realtime", speed=50, out="run")
    export("run", "--mcap", "a.mcap")
    topics = read_mcap("a.mcap")
    assert {"/a_b_1/state", "/a_b_2/state"} < set(topics)
    assert topics["/a_b_1/timing"][0][1]["guidance_ns"] > 0


def test_oem_files_give_back_the_relative_motion(run, flown):
    assert export(run, "--oem", "a.oem").err.count("Wrote") == 3
    first, target = OrbitEphemerisMessage.open("a.oem"), OrbitEphemerisMessage.open("a-target.oem")
    metadata, history = first.segments[0].metadata, flown.history[ODD_NAME]
    assert [metadata[key] for key in ("OBJECT_NAME", "REF_FRAME", "TIME_SYSTEM")] == [ODD_NAME, "GCRF", "UTC"]
    assert first.states[0].epoch.to_datetime(UTC) == EPOCH
    assert [(state.epoch - first.states[0].epoch).sec for state in first.states] == pytest.approx(
        history.time
    )
    relative = [eci_to_hill(*pair) for pair in zip(in_si(target.states), in_si(first.states), strict=False)]
    assert np.abs(relative - history.state).max() < 1e-5
    assert in_si(target.states)[-1] == pytest.approx(flown.summary["target_final_eci"], abs=1e-6)


def test_oem_starts_a_segment_at_an_impulse_so_that_interpolation_is_right(run, flown):
    export(run, "--oem", "a.oem")
    message, history = OrbitEphemerisMessage.open("a-chaser-2.oem"), flown.history[FORMULA]
    before, after = message.segments[:2]
    assert before.metadata["OBJECT_NAME"] == "=1+1, \\u03b1"
    jump = in_si(after.states)[0] - in_si(before.states)[-1]
    assert not jump[:3].any()
    assert np.linalg.norm(jump[3:]) == pytest.approx(np.linalg.norm(history.impulse[20]), abs=1e-8)
    assert np.linalg.norm(jump[3:]) > 1.0
    # The velocities that are written must be the rate of the positions, just after the burn too.
    near = in_si(message(after.useable_start_time + TimeDelta(t, format="sec")) for t in (1.9, 2.0, 2.1))
    assert (near[2, :3] - near[0, :3]) / 0.2 == pytest.approx(near[1, 3:], abs=1e-3)


@pytest.mark.parametrize("ticks", [1, 2, 5])
def test_a_short_oem_segment_has_a_row_more_than_its_degree_and_interpolates_right(ticks):
    coast = {"chaser__phase": {"law": "coast"}, "executive__duration": 60 * ticks}
    proxops.run(small(executive__period=60, **coast), out="coarse")
    fine = proxops.run(small(executive__period=10, **coast)).history["one"]
    export("coarse", "--oem", "a.oem")
    message = OrbitEphemerisMessage.open("a-target.oem")
    assert len(message.states) > int(message.segments[0].metadata["INTERPOLATION_DEGREE"])
    found = in_si(message(message.states[0].epoch + TimeDelta(t, format="sec")) for t in fine.time[1:-1])
    assert np.abs(found - fine.target[1:-1]).max() < 1e-3


def test_mcap_goes_whole_through_a_pipe(run):
    export(run, "--mcap", "a.mcap")
    os.mkfifo("pipe")
    with ThreadPoolExecutor() as pool:
        piped = pool.submit(Path("pipe").read_bytes)
        export(run, "--mcap", "pipe")
    assert piped.result() == Path("a.mcap").read_bytes()


def test_oem_counts_a_leap_second():
    proxops.run(small(environment__epoch="2016-12-31T23:59:59", executive__duration=2), out="run")
    export("run", "--oem", "a.oem")
    stamps = [state.epoch.isot[11:19] for state in OrbitEphemerisMessage.open("a.oem").states]
    assert stamps == ["23:59:59", "23:59:60", "00:00:00"]


def test_oem_names_a_target_from_its_tle():
    proxops.run(proxops.load_scenario("iss-tle", {"executive.duration": 2}), out="run")
    export("run", "--oem", "a.oem")
    metadata = OrbitEphemerisMessage.open("a-target.oem").segments[0].metadata
    assert (metadata["OBJECT_NAME"], metadata["OBJECT_ID"]) == ("ISS (ZARYA)", "1998-067A")
    assert metadata["START_TIME"].isot == "2008-09-20T12:25:40.104192"


@pytest.mark.parametrize("missing", ["truth", "flight"])
def test_one_sides_log_is_enough(run, flown, missing):
    for path in run.glob(f"{missing}-*"):
        path.unlink()
    has_note = "estimate" in export(run, *EVERY_FORMAT).err
    absent = "mass_kg" if missing == "truth" else "mode"
    row, state = read_csv("a.csv")[3], read_mcap("a.mcap")["/b_1_1_b_red/state"][3][1]
    assert row[absent] == "" and absent not in state
    assert float(row["y_m"]) == state["y_m"] == pytest.approx(flown.history[ODD_NAME].state[3, 1])
    assert len(OrbitEphemerisMessage.open("a.oem").states) == len(flown.history[ODD_NAME].time)
    assert has_note == ("estimate" in Path("a.oem").read_text()) == (missing == "truth")


def test_a_killed_runs_logs_are_exported_as_far_as_they_go():
    whole = proxops.run(small(executive__period=0.5, executive__duration=250), out="run").history["one"]
    Path("run/summary.json").unlink()
    for path in Path("run").glob("*.msgpack"):
        records = msgpack.Unpacker(io.BytesIO(path.read_bytes()))
        unended = b"".join(msgpack.packb(record) for record in records if record[0] != "end")
        path.write_bytes(unended[: len(unended) * 9 // 10])
    assert "cut off" in export("run", *EVERY_FORMAT).err
    rows = read_csv("a.csv")
    assert 0 < len(rows) < len(whole.time)
    assert float(rows[-1]["x_m"]) == whole.state[len(rows) - 1, 0]
    assert (
        len(read_mcap("a.mcap")["/one/state"]) == len(OrbitEphemerisMessage.open("a.oem").states) == len(rows)
    )


def test_a_run_killed_before_its_first_tick_has_empty_tables_and_no_orbit(run):
    for path in run.glob("*.msgpack"):
        path.write_bytes(b"")
    assert "no logged tick" in export(run, *EVERY_FORMAT[:4]).err
    assert read_csv("a.csv") == [] and read_mcap("a.mcap") == {}
    assert cli("export", run, "--oem", "a.oem").status == 2


def test_a_table_has_no_orbit():
    proxops.run(small(table={}, chaser__0__position=[1, 1, 0], executive__duration=2), out="run")
    outcome = cli("export", "run", *EVERY_FORMAT)
    assert outcome.status == 2 and "table" in outcome.err
    assert not list(Path().glob("a*"))


def test_a_missing_extra_exits_2_before_anything_is_written(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "mcap", None)
    outcome = cli("export", run, *EVERY_FORMAT)
    assert outcome.status == 2 and "proxops[mcap]" in outcome.err
    assert not list(Path().glob("a*"))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("run", "Say what to write"),
        ("nowhere --csv a", "is not a run"),
        ("run --csv a --mcap ./a", "twice"),
        ("run --oem a.x --csv a-target.x", "twice"),
        ("run --csv run/flight-1.msgpack", "part of the run"),
        ("run --oem .", "is a folder"),
        ("run --mcap run/summary.json/a", "cannot be written"),
    ],
)
def test_bad_destinations_exit_2_and_lose_nothing(run, arguments, complaint):
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    outcome = cli("export", *arguments.split())
    assert outcome.status == 2 and complaint in outcome.err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_exports_keep_the_names_of_their_first_version():
    proxops.run(small(executive__duration=2), out="run")
    export("run", *EVERY_FORMAT)
    old_columns = list(read_csv(DATA / "export-v1/a.csv")[0])
    assert list(read_csv("a.csv")[0])[: len(old_columns)] == old_columns
    new = read_mcap("a.mcap")
    for topic, messages in read_mcap(DATA / "export-v1/a.mcap").items():
        assert set(messages[0][1]) <= set(new[topic][0][1])
    old, new = (OrbitEphemerisMessage.open(path) for path in (DATA / "export-v1/a.oem", "a.oem"))
    for key in (
        "OBJECT_NAME",
        "OBJECT_ID",
        "CENTER_NAME",
        "REF_FRAME",
        "TIME_SYSTEM",
        "START_TIME",
        "STOP_TIME",
    ):
        assert old.segments[0].metadata[key] == new.segments[0].metadata[key]
    assert in_si(new.states) == pytest.approx(in_si(old.states), abs=1e-3)
