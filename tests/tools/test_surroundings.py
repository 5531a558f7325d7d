"""proxops among a user's own files, in a bare locale, and where processes are spawned as on Windows."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import proxops
from hil.system import processes
from hil.system.signals import StopRequest
from proxops.flying import launcher
from tests.support import PROXOPS, SMALL, cli, small, wait_for

LAW = "from gnc.guidance.laws.coast import Coast\n\nclass Mine(Coast):\n    pass\n"
SPAWNING = "import proxops\nfrom hil.system import processes\nprocesses.FORKS = False\n"


def python(script, name="script.py"):
    Path(name).write_text(script)
    return subprocess.run([sys.executable, name], capture_output=True, text=True, timeout=120)


def test_a_run_flies_beside_files_of_our_names_in_an_ascii_locale():
    Path("hil").mkdir()
    for name in ("sim.py", "serial.py", "hil/__init__.py"):
        Path(name).write_text("raise SystemExit('this is the wrong one')")
    Path("gnc.py").write_text(LAW)
    Path("démo.toml").write_text(SMALL.read_text().replace('name = "small"', ""))
    changes = ["--set=chaser.phase={law='gnc:Mine'}", "--set=executive.duration=2", "--set=chaser.name=α"]  # noqa: RUF001
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ran = subprocess.run(
        [*PROXOPS, "run", "démo.toml", "--report", *changes], capture_output=True, env=locale
    )
    assert (ran.returncode, ran.stderr) == (1, b"")  # it only coasts, and so misses
    [folder] = Path("runs").glob("demo-*")
    summary = proxops.open_run(folder).summary
    assert (summary["name"], summary["chasers"][0]["name"]) == ("démo", "\N{GREEK SMALL LETTER ALPHA}")


def test_a_script_may_have_one_of_our_names():
    ran = python("import proxops, sim.streams\nprint('flown')\nsim.mine", name="sim.py")
    assert ran.stdout == "flown\n" and "sim.py: rename that" in ran.stderr


def test_a_module_that_has_taken_one_of_our_names_already_is_named():
    Path("hil.py").write_text("")
    assert 'hil.py takes the name "hil"' in python("import hil, proxops").stderr


@pytest.mark.parametrize(("file", "law"), [("hil/laws.py", "hil.laws:Mine"), ("code.py", "code:Mine")])
def test_a_law_is_found_though_an_installed_package_has_its_name(file, law):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(LAW)
    assert proxops.run(small(chaser__phase={"law": law}, executive__duration=1)).summary["ticks"] == 2


def test_a_hidden_law_that_fails_to_import_is_named():
    Path("sim.py").write_text("from sim import helper")
    with pytest.raises(proxops.InputError, match=r'sim\.py shares the name "sim"'):
        small(chaser__phase={"law": "sim:Mine"})


def test_a_log_that_is_cut_short_is_not_called_missing():
    proxops.run(small(executive__duration=2), out="run")
    log = Path("run/flight-1.msgpack")
    for size in (300, 5, 0):
        log.write_bytes(log.read_bytes()[:size])
        assert "cut short" in cli("replay", "run").err
    log.unlink()
    assert "has no flight log" in cli("replay", "run").err


def test_a_script_with_no_guard_may_spawn_unless_it_defines_classes():
    start = "processes.refuse_while_starting()\nprint('work')\n"
    start += "child = processes.process_context().Process(target=int)\nchild.start()\nchild.join()\n"
    assert python(SPAWNING + start).stdout == "work\n"
    ran = python(SPAWNING + "class Mine: pass\n" + start)
    assert (ran.stdout, ran.stderr.strip()) == ("work\n", processes.GUARD_ADVICE)


def test_a_spawned_child_dies_with_its_parent():
    Path("waits.py").write_text(
        SPAWNING + "import os, time\ndef wait():\n"
        "    processes.die_with_parent(15)\n    print(os.getpid(), flush=True)\n    time.sleep(100)\n"
    )
    script = "import waits; waits.processes.process_context().Process(target=waits.wait).start()"
    parent = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)
    child = psutil.Process(int(parent.stdout.readline()))
    parent.kill()
    parent.wait()
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, timeout=30)


def test_without_signals_children_are_asked_to_stop_and_close_their_logs(monkeypatch):
    from proxops.flying.api import fly_all, fly_and_record
    from proxops.options import RunOptions

    monkeypatch.setattr(launcher, "_SIGNALS_ASK", False)
    monkeypatch.setattr(launcher, "STOP_GRACE", 60.0)
    monkeypatch.setattr(StopRequest, "_on_signal", lambda self, *_: setattr(self, "cause", "SIGINT"))
    scenario = small(executive={"rate": 50, "duration": 3000}, chaser__phase={"law": "coast"})
    options = RunOptions(link="zmq", pace="realtime")
    summary = fly_and_record(
        scenario, options, Path("run"), fly_all, lambda tick: tick and signal.raise_signal(2)
    )
    run = proxops.open_run("run")
    assert summary["interrupted"] and run.flight_logs[0].complete and run.truth_logs[0].complete
