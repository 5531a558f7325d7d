import csv
import json
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import proxops
from proxops import load_scenario
from proxops.campaign import run_campaign
from proxops.campaign.folder import read_campaign
from proxops.campaign.results import campaign_result, success_interval
from proxops.dispersions.sampling import Sampler
from tests.support import DATA, SMALL, cli, finished, small, wait_for

NAME = "<b>=1+1</b>[red]"
# Some masses are negative, and the shorter duration is too short.
MIXED = """
[chaser.sensor]
position_sigma = "1 mm"

[[dispersion]]
key = "chaser.mass"
uniform = { low = -30, high = 150 }

[[dispersion]]
key = "executive.duration"
grid = ["20 s", "10 min"]

[[dispersion]]
key = "target.cd"
normal = { sigma = 0.1 }
"""
FATAL_LAW = """
import os
from gnc.guidance.laws.coast import Coast

class Fatal(Coast):
    def step(self, state):
        print("a law may print")
        if state.relative[0] > 25:
            os._exit(1)
        return super().step(state)
"""
HANGING_LAW = """
import time
from gnc.guidance.laws.coast import Coast

class Hanging(Coast):
    def step(self, state):
        x = round(state.relative[0])
        while x == 30: pass
        if x == 40:
            time.sleep(1e6)
        return super().step(state)
"""


def flown(result):
    return [{key: value for key, value in row.items() if key != "loop_cpu_s"} for row in result["runs"]]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A campaign of 12 runs on one worker: its scenario file, its folder and its result."""
    home = tmp_path_factory.mktemp("mixed")
    scenario = home / "mixed.toml"
    scenario.write_text(SMALL.read_text().replace('"one"', f'"{NAME}"') + MIXED)
    outcome = cli("campaign", scenario, "--runs", 12, "--workers", 1, "--out", home / "out", "--json")
    assert outcome.status == 1
    return scenario, home / "out", outcome.json


def test_failed_runs_are_rows(mixed):
    runs = mixed[2]["runs"]
    assert [row["run"] for row in runs] == list(range(12))
    for row in runs:
        mass, duration = row["values"]["chaser.0.mass"], row["values"]["executive.duration"]
        assert row["outcome"] == ("aborted" if mass < 0 else "missed" if duration == 20 else "success")
        assert ("greater than 0" in (row["error"] or "")) == (mass < 0)
    assert len({row["outcome"] for row in runs}) == 3
    failed = [run for failure in mixed[2]["failures"] for run in failure["runs"]]
    assert sorted(failed) == [row["run"] for row in runs if row["outcome"] != "success"]
    assert len(mixed[2]["failures"]) == 2


def test_the_table_and_the_statistics_agree(mixed):
    _, folder, result = mixed
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert {row["chaser"] for row in rows} == {NAME}
    assert result["successes"] == sum(row["outcome"] == "success" for row in rows)
    spent = {int(row["run"]): float(row["delta_v_mps"]) for row in rows if row["delta_v_mps"]}
    figure = result["chasers"][0]["figures"]["delta_v_mps"]
    assert figure["p50"] == pytest.approx(np.median(list(spent.values())))
    assert figure["worst"][0] == {"run": max(spent, key=spent.get), "value": max(spent.values())}


def test_a_dispersion_that_changes_nothing_is_named(mixed):
    assert [note for note in mixed[2]["notes"] if "target.cd" in note]
    assert not [note for note in mixed[2]["notes"] if "executive.duration" in note]


@pytest.mark.parametrize(("successes", "runs"), [(0, 10), (7, 20), (495, 500), (500, 500)])
def test_the_interval_is_scipys_exact_one(successes, runs):
    assert success_interval(successes, runs) == pytest.approx(
        list(stats.binomtest(successes, runs).proportion_ci())
    )


def test_two_workers_resume_a_torn_journal_to_the_same_results(mixed):
    scenario, folder, result = mixed
    journal = Path(shutil.copytree(folder, "torn"), "journal.jsonl")
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:8]) + lines[8][:40])
    again = cli("campaign", scenario, "--workers", 2, "--out", "torn", "--json").json
    assert flown(again) == flown(result)
    assert len(journal.read_bytes().splitlines()) == len(lines) + 2
    assert Path("torn/runs.csv").read_bytes() == (folder / "runs.csv").read_bytes()


def test_a_finished_campaign_prints_again_and_meets_a_lower_requirement(mixed):
    shutil.copytree(mixed[1], "done")
    outcome = cli("campaign", "done", "--require", 10)
    assert outcome.status == 0
    assert f"{mixed[2]['successes']} of 12 runs succeeded" in outcome.out
    assert f"{NAME}  " in outcome.out


def test_a_run_flies_again_alone_with_the_same_commands(mixed):
    row = next(row for row in mixed[2]["runs"] if row["outcome"] == "success")
    outcome = cli("campaign", mixed[1], "--rerun", row["run"], "--out", "alone", "--json")
    assert (outcome.status, outcome.json["command_digest"]) == (0, row["command_digest"])
    assert "bit for bit" in outcome.err
    assert cli("replay", "alone").status == 0
    assert cli("run", "alone", "--link", "inproc", "--json").json["command_digest"] == row["command_digest"]


def test_a_run_that_kills_its_worker_is_a_row(capfd):
    Path("fatal.py").write_text(FATAL_LAW)
    phase, grid = {"law": "fatal:Fatal"}, {"key": "chaser.position.0", "grid": [1, 2, 30, 3]}
    result = run_campaign(small(chaser__phase=[phase], executive__duration=2, dispersion=[grid]), workers=2)
    assert [row["error"] for row in result["runs"]] == [None, None, "it killed its worker process", None]
    assert capfd.readouterr().out == ""


def test_a_law_that_hangs_is_timed_out_and_the_campaign_goes_on():
    Path("hanging.py").write_text(HANGING_LAW)
    phase, grid = {"law": "hanging:Hanging"}, {"key": "chaser.position.0", "grid": [1, 30, 40, 2]}
    scenario = small(chaser__phase=[phase], executive__duration=2, dispersion=[grid])
    rows = run_campaign(scenario, workers=1, timeout=1)["runs"]
    assert [row["outcome"] for row in rows] == ["missed", "aborted", "aborted", "missed"]
    assert rows[2]["error"] == "it timed out: one step hung for 1 s, in step of hanging.py, line 10"
    assert "hanging.py, line 8" in rows[1]["error"]


def test_an_interrupted_campaign_listens_on_loopback_only_and_resumes(spawn):
    noisy = ("--set", "chaser.sensor.position_sigma=0.01")
    process = spawn("campaign", SMALL, *noisy, "--runs", 50_000, "--workers", 1, "--out", "long", "--json")
    journal = Path("long/journal.jsonl")
    wait_for(lambda: journal.exists() and journal.read_text().count("\n") > 2, timeout=300)
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    listening = [
        each.laddr.ip for member in family for each in member.net_connections() if each.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}
    assert "another process" in cli("campaign", "long").err
    process.send_signal(signal.SIGINT)
    outcome = finished(process)
    assert outcome.status == 130
    assert "Resume with: proxops campaign long" in outcome.err
    wait_for(
        lambda: not [each for each in family if psutil.pid_exists(each.pid) and each.status() != "zombie"]
    )
    before = outcome.json["runs"]
    after = cli("campaign", "long", "--runs", before[-1]["run"] + 3, "--workers", 1, "--json").json["runs"]
    assert all(after[row["run"]] == row for row in before)
    assert len({row["command_digest"] for row in after}) == before[-1]["run"] + 3


def test_a_separately_started_scheduler_gives_the_same_results(mixed, tmp_path):
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    commands = (["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "2"]] * 2)
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *common], stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        file = tmp_path / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), timeout=300)
        address = json.loads(file.read_text())["address"]
        outcome = cli("campaign", mixed[0], "--runs", 12, "--scheduler", address, "--wait", 300, "--json")
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert flown(outcome.json) == flown(mixed[2])


def test_a_scheduler_that_does_not_answer_is_a_lost_link():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        outcome = cli("campaign", SMALL, "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", "--wait", 0.2)
    assert outcome.status == 3
    assert "No Dask scheduler answers" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--runs", 0), "from 1 to 100000"),
        (("--runs", 10**9), "from 1 to 100000"),
        (("--workers", 0), "from 1 to 256"),
        (("--workers", 1, "--scheduler", "tcp://127.0.0.1:1"), "one or the other"),
        (("--scheduler", "nonsense"), "tcp://HOST:PORT"),
        (("--rerun", -1), "numbered from 0"),
        (("--timeout", 0), "positive number"),
        (("--require", 101), "percentage"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(arguments, words):
    outcome = cli("campaign", SMALL, *arguments)
    assert (outcome.status, words in outcome.err) == (2, True)
    assert not list(Path().iterdir())


def test_a_folder_is_never_given_to_another_campaign(mixed):
    journal = (mixed[1] / "journal.jsonl").read_bytes()
    outcome = cli("campaign", mixed[0], "--seed", 5, "--out", mixed[1])
    assert (outcome.status, "another scenario or seed" in outcome.err) == (2, True)
    assert (mixed[1] / "journal.jsonl").read_bytes() == journal


def test_a_campaign_never_shrinks():
    folder = shutil.copytree(DATA / "campaign-v1", Path("three"))
    outcome = cli("campaign", folder, "--runs", 2)
    assert (outcome.status, "only grows" in outcome.err) == (2, True)


def test_a_stored_campaign_of_format_1_is_read_and_draws_the_same():
    scenario, journal = read_campaign(DATA / "campaign-v1")
    result = campaign_result(scenario, journal, DATA)
    assert (result["flown"], result["successes"]) == (3, 3)
    sample, row = Sampler(scenario).run(2), result["runs"][2]
    assert sample.seed == row["seed"]
    assert np.hstack([*sample.values.values()]) == pytest.approx(np.hstack([*row["values"].values()]))


def test_resuming_another_releases_campaign_says_so_before_and_after_and_marks_each_row():
    folder = shutil.copytree(DATA / "campaign-v1", Path("old"))
    assert "flown by release 0.1.0, and this is" in cli("campaign", folder).err
    outcome = cli("campaign", folder, "--runs", 4, "--workers", 1, "--json")
    assert "holds runs that release 0.1.0 flew" in outcome.err
    assert "3 of 3 succeeded under 0.1.0; 1 of 1 succeeded under" in outcome.json["notes"][-1]
    rows = csv.DictReader((folder / "runs.csv").read_text().splitlines())
    assert [row["release"] for row in rows] == ["0.1.0"] * 3 + [proxops.__version__]
    assert "figures mix them" in (folder / "report.html").read_text()
    assert "was flown by release 0.1.0" in cli("campaign", folder, "--rerun", 0).err


def test_a_later_format_is_refused():
    journal = Path(shutil.copytree(DATA / "campaign-v1", "later"), "journal.jsonl")
    journal.write_text(journal.read_text().replace('"campaign_format": 1', '"campaign_format": 2'))
    assert "needs a later release" in cli("campaign", "later").err


def test_rows_carry_contact_and_clearances_and_names_stay_text():
    near = {"name": NAME, "chaser.name": "=1+1", "chaser.position": [0, -5, 0], "chaser.velocity": [0, 0, 0]}
    phase = {"law": "approach", "contact_speed": "3 cm/s"}
    result = run_campaign(
        load_scenario("docking", near | {"chaser.phase": [phase], "dispersion": []}), 2, workers=1
    )
    assert Path(result["folder"]).name.startswith("b-1-1-b-red-")
    rows = list(csv.DictReader(Path(result["folder"], "runs.csv").read_text().splitlines()))
    for row, summary in zip(rows, result["runs"], strict=True):
        chaser = summary["chasers"][0]
        assert (row["chaser"], row["violations"]) == ("'=1+1", "; ".join(chaser["violations"]))
        assert float(row["contact_lateral_error_m"]) == chaser["contact"]["lateral_error_m"]
        assert float(row["min_corridor_clearance_m"]) == chaser["min_corridor_clearance_m"]
    assert rows[0]["contact_speed_error_mps"] != rows[1]["contact_speed_error_mps"]
