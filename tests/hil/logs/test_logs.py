import resource
import tracemalloc

import msgpack
import numpy as np
import pytest

import proxops
from gnc.messages import Event
from hil.logs.reader import LogError, read_log
from hil.logs.recorder import Recorder
from proxops.flying.api import fly_all, fly_and_record
from proxops.options import RunOptions
from tests.bench_support import Forked
from tests.support import SMALL, cli, small, wait_for


def write_sample(path):
    with Recorder(path, {"side": "test"}) as recorder:
        add = recorder.table("numbers", ("a", "b"))
        for block in range(4):
            for row in range(3):
                add(np.array([block, row], dtype=float).tobytes())
            recorder.event(Event(block, "kind", "message"))
            recorder._flush()
    return path.read_bytes()


def test_a_log_cut_or_zeroed_anywhere_is_read_up_to_its_last_whole_record(tmp_path):
    whole, path = write_sample(tmp_path / "whole"), tmp_path / "cut"
    every_row, lengths = read_log(tmp_path / "whole").tables["numbers"].rows, []
    for size in range(len(whole) + 1):
        for tail in (b"", bytes(64))[: 1 + (size > 16)]:
            path.unlink(missing_ok=True)  # a file that is overwritten goes to the disk at once
            path.write_bytes(whole[:size] + tail)
            table = read_log(path).tables.get("numbers")
            rows = table.rows if table else np.empty((0, 2))
            assert np.array_equal(rows, every_row[: len(rows)])
        lengths.append(len(rows))
    assert sorted(set(lengths)) == [0, 3, 6, 9, 12]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"t_s,x_m\n0,1\n", "not a proxops log"), (msgpack.packb(["proxops-log", 3, {}]), "later release")],
)
def test_another_file_or_a_later_format_is_named_as_such(tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(LogError, match=cause):
        read_log(tmp_path / "log")


@pytest.mark.parametrize("rows_a_block", [1, 7, 200])
def test_columns_that_stand_still_take_no_room_and_come_back_bit_for_bit(tmp_path, rows_a_block):
    generator = np.random.default_rng(1)
    rows = np.tile(generator.normal(size=203), (200, 1))
    rows[:, 1] = np.nan
    rows[:, 9:11] = generator.choice([0.0, -0.0, np.nan, 1.0], size=(200, 2))
    rows[150:, 202] = 0.0
    if rows_a_block == 200:  # a first block is compared with zeros
        rows[:, 20:202] = 0.0
    with Recorder(tmp_path / "log", {}) as recorder:
        add = recorder.table("numbers", tuple(map(str, range(203))))
        for start in range(0, 200, rows_a_block):
            add(rows[start : start + rows_a_block].tobytes())
            recorder._flush()
    assert read_log(tmp_path / "log").tables["numbers"].rows.tobytes() == rows.tobytes()
    assert (tmp_path / "log").stat().st_size < 0.15 * rows.nbytes


def test_rows_reach_the_disk_though_the_loop_does_nothing_more(tmp_path):
    with Recorder(tmp_path / "log", {}) as recorder:
        recorder.table("numbers", ("a",))(bytes(8))
        wait_for(lambda: read_log(tmp_path / "log").tables.get("numbers"), timeout=30)


def test_memory_stays_flat_as_a_run_grows(tmp_path):
    peaks = []
    for ticks in (4_000, 16_000):
        scenario = small(executive__duration=ticks, chaser__goal__hold="100 h")
        tracemalloc.start()
        fly_and_record(scenario, RunOptions(link="inproc"), tmp_path / str(ticks), fly_all)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The longer run logs 6.5 MB more.
    assert peaks[1] < peaks[0] + 2e6


def test_a_full_disk_ends_the_log_and_not_the_flight():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    cli("run", SMALL, "--link", "inproc")  # kernels that were compiled under the limit could not be kept
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        limited = Forked("run", SMALL, "--link", "inproc", "--set", "chaser.goal.hold=3000", "--out", "run")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with limited:
        flight = limited.finished()
    assert flight.status == 0
    assert "The log ends there" in flight.err
    assert 100 < len(proxops.open_run("run").history["one"].time) < 3000
    assert "The log is cut off" in cli("replay", "run").out
    assert cli("replay", "run").status == cli("export", "run", "--csv", "run.csv").status == 0
