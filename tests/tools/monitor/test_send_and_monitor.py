import io
import os
import pty
import signal
import subprocess
import threading
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w
import zmq
from rich.console import Console

import proxops
from gnc.messages import Order
from hil.errors import BadAddress
from hil.link.transports.access import Access
from hil.link.transports.zeromq import ZmqListener
from hil.operator import client as operator_client
from proxops.cli.send import parse_order
from proxops.flying.background import addresses
from proxops.monitor.screen import screen
from proxops.options import RunOptions
from tests.operator_rig import ANY_PORT, ODD_NAME, Rig
from tests.support import PROXOPS, SMALL, cli, finished, small, wait_for

# Slow ticks and patient timeouts, so that a busy machine changes nothing.
UNHURRIED = ("--pace", "realtime", "--set", "executive.period=0.2 s", "--set", "executive.max_dropout=1 min")
PATIENTLY = ("--wait", 60)


def announced(process, count):
    """Return the first addresses that a run names, by what it says of each."""
    return dict(process.stderr.readline().strip().rsplit(" on ", 1) for _ in range(count))


def send(url, *words):
    return cli("send", url, *words, *PATIENTLY)


def status_of(url):
    return cli("monitor", url, "--json", *PATIENTLY).json


def has_flown_on(url, timestamp, mode):
    status = status_of(url)
    return status["timestamp"] > timestamp and status["mode"] == mode


def two_chasers():
    document = small().document()
    document["chaser"].append(document["chaser"][0] | {"name": "two", "position": [0, 300, 0]})
    Path("two.toml").write_text(tomli_w.dumps(document))
    return "two.toml"


@pytest.mark.parametrize(
    ("words", "order"),
    [
        ("HOLD", ("hold", ())),
        ("next phase", ("next", ())),
        ("goal 0 -50 0", ("goal", (0, -50, 0, 0, 0, 0))),
        ("goal 1km -50 cm .5 -1mm/s 2 cm/s 3e-2", ("goal", (1000, -0.5, 0.5, -0.001, 0.02, 0.03))),
        ('goal [0, "-2 km", 5]', ("goal", (0, -2000, 5, 0, 0, 0))),
    ],
)
def test_orders_are_read_as_people_type_them(words, order):
    assert parse_order(words.split()) == order


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "Give an order"),
        ("hlod", 'Did you mean "hold"'),
        ("hold 5", "takes nothing"),
        ("hold --jsno", 'Did you mean "--json"'),
        ("hold --wait nan", "--wait"),
        ("goal", "3 or 6"),
        ("goal 1 2 3 4", "3 or 6"),
        ("goal 1,5 2,5 3,5", "3 or 6"),
        ("goal 1 nan 3", 'Y = "nan" is not a finite'),
        ("goal 1 2 3 4m 5 6", 'VX = "4m" has the wrong dimension'),
    ],
)
def test_a_bad_order_exits_2(words, complaint):
    outcome = cli("send", "ipc://nobody", *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert complaint in outcome.err


@pytest.mark.parametrize("command", [("send", "safe"), ("monitor",)])
def test_nobody_there_exits_3_and_a_bad_address_2(command):
    outcome = cli(command[0], "ipc://nobody", *command[1:], "--wait", 0.1)
    assert outcome.status == 3 and "Nothing listened" in outcome.err
    assert cli(command[0], "5555", *command[1:]).status == 2


def test_an_order_that_timed_out_is_not_obeyed_when_the_executive_wakes():
    with Rig() as rig:
        outcome = cli("send", rig.control, "safe", "--wait", 0.3)
        assert outcome.status == 3 and "was not sent" in outcome.err
        with rig.attended():
            assert status_of(rig.control)["mode"] == "active"


def test_an_order_whose_answers_are_lost_is_retried_and_obeyed_once(monkeypatch):
    real_unpack, lost = operator_client.unpack, []

    def lossy(data):
        message = real_unpack(data)
        return lost.append(message) if "accepted" in message and len(lost) < 2 else message

    monkeypatch.setattr(operator_client, "unpack", lossy)
    with Rig(small(chaser__0__phase=[{"law": "lqr", "r": 1e6}] * 4)) as rig, rig.attended():
        assert send(rig.control, "next").status == 0
        assert (len(lost), rig.executive.sequencer.index) == (2, 1)


def test_a_goal_inside_a_keep_out_zone_is_refused():
    scenario = small(chaser__0__keep_out=[{"radius": 30, "position": [0, 200, 0]}])
    with Rig(scenario) as rig, rig.attended():
        outcome = send(rig.control, "goal", 0, "0.19km", 0)
        assert outcome.status == 1 and "inside keep-out zone 1" in outcome.err
        assert rig.executive.sequencer.new_goal is None


def test_monitor_takes_either_address_and_send_only_control():
    with Rig() as rig, rig.attended():
        both = cli("monitor", rig.control, rig.telemetry, "--json", *PATIENTLY).json
        assert both[0] == both[1] and both[0]["estimate"]["y_m"] == -100.0
        assert "102.5 m" in cli("monitor", rig.telemetry, "--once", *PATIENTLY).out
        outcome = send(rig.telemetry, "safe")
        assert outcome.status == 2 and "--control" in outcome.err


def test_orders_and_telemetry_need_the_keys():
    cli("keys", "ours"), cli("keys", "theirs")
    wildcard = "tcp://0.0.0.0:0"
    with Rig(control=wildcard, telemetry=wildcard, access=Access(Path("ours"))) as rig, rig.attended():
        for keys in ((), ("--keys", "theirs")):
            assert cli("send", rig.control, "safe", "--wait", 0.4, *keys).status == 3
            assert cli("monitor", rig.telemetry, "--once", "--wait", 0.4, *keys).status == 3
        with closing(operator_client.OperatorClient(rig.control, Access())) as client:
            wait_for(lambda: client.statuses() or "--keys" in client.why_silent(1))
        assert cli("monitor", rig.telemetry, "--json", "--keys", "ours", *PATIENTLY).json["mode"] == "active"
        assert send(rig.control, "safe", "--keys", "ours", "--json").json["mode"] == "safe"


def test_an_open_listener_says_that_it_is():
    with Rig(control="tcp://0.0.0.0:0", access=Access(insecure=True)) as rig:
        assert ["whole network" in note for note in rig.notes] == [True, False]


@pytest.mark.parametrize(
    ("control", "telemetry", "endings"),
    [
        ("tcp://:5555", "tcp://:9872", "5555 9872 5556 9873 5557 9874"),
        ("tcp://:5555", "tcp://:5556", "5555 5556 5557 5558 5559 5560"),
        ("tcp://:0", "tcp://:0", "* * * * * *"),
        ("ipc://a", None, "//a //a-2 //a-3"),
    ],
)
def test_each_further_chaser_takes_the_next_unused_address(control, telemetry, endings):
    chasers = addresses(RunOptions(control=control, telemetry=telemetry), 3)
    assert [url.rpartition(":")[2] for urls in chasers for url in urls.values()] == endings.split()


@pytest.mark.parametrize(
    "options", [{"control": "tcp://:65535"}, {"control": "ipc://a", "telemetry": "ipc://a"}]
)
def test_addresses_that_cannot_serve_are_refused(options):
    with pytest.raises(BadAddress):
        addresses(RunOptions(**options), 2)


def test_a_second_chasers_busy_address_exits_2_before_anything_flies(spawn):
    with closing(ZmqListener("ipc://control-2", Access())):
        outcome = finished(spawn("run", two_chasers(), "--control", "ipc://control", "--out", "run"))
    assert outcome.status == 2 and "ipc://control-2 is in use" in outcome.err
    assert not Path("run").exists()


def test_fly_listens_where_it_is_told_whichever_chaser_it_flies():
    lonely = ("--connect", "ipc://nobody", "--wait", 0.01)
    outcome = cli("fly", two_chasers(), "--chaser", "two", *lonely, "--control", "ipc://control")
    assert 'Control of "two" on ipc://control\n' in outcome.err


def test_every_order_is_obeyed_logged_shown_and_replayed(spawn):
    phases = 'chaser.0.phase=[{law="coast", until={time=3000}}, {law="lqr", r=1e6}]'
    run = spawn(
        *("run", SMALL, *UNHURRIED, "--set", phases, "--set", f"chaser.0.name={ODD_NAME}"),
        *("--control", ANY_PORT, "--telemetry", ANY_PORT, "--out", "run", "--json"),
    )
    control, telemetry = announced(run, 2).values()
    monitor = spawn("monitor", telemetry, *PATIENTLY)
    first_line = monitor.stdout.readline()
    orders = ["hold", "hold", "resume", "next", "goal 1 -50m 0 0 -1km/h 0", "disarm", "arm", "safe", "resume"]
    modes = ["active"] * 5 + ["standby", "active", "safe", "active"]
    for number, (words, mode) in enumerate(zip(orders, modes, strict=True)):
        outcome = send(control, *words.split(), "--json")
        assert (outcome.status, outcome.json["accepted"]) == ((1, False) if number == 1 else (0, True)), words
        wait_for(partial(has_flown_on, control, outcome.json["timestamp"], mode))
    assert list(status_of(control)["goal"].values()) == pytest.approx([1, -50, 0, 0, -1 / 3.6, 0])
    assert send(control, "stop").out.startswith(f"{ODD_NAME}: stop accepted")
    assert finished(run).json["outcome"] == "aborted"
    shown = first_line + monitor.stdout.read()
    assert finished(monitor).status == 0 and "\x1b" not in shown
    assert all(line.startswith(f"{ODD_NAME}: ") for line in shown.splitlines())
    assert "hold was refused" in shown and "SAFE, ended" in shown.splitlines()[-1]
    stored = proxops.open_run("run")
    assert [entry["kind"] for entry in stored.flight_logs[0].records["order"]] == [
        *(words.split()[0] for words in orders),
        "stop",
    ]
    history = stored.history[ODD_NAME]
    assert history.thrust[history.mode == 1].any() and not history.thrust[history.mode != 1].any()
    assert cli("replay", "run").status == 0


def test_two_chasers_in_a_terminal_until_one_ends_and_the_other_is_killed(spawn):
    name = f"chaser.0.name={ODD_NAME}"
    run = spawn("run", two_chasers(), *UNHURRIED, "--set", name, "--control", ANY_PORT)
    urls = announced(run, 2)
    first, second = urls[f'Control of "{ODD_NAME}"'], urls['Control of "two"']
    terminal, far_end = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "50"}
    command, shown = [*PROXOPS, "monitor", first, second, "--wait", "60"], bytearray()

    def read():
        with suppress(OSError):
            while data := os.read(terminal, 65536):
                shown.extend(data)

    with subprocess.Popen(command, stdin=far_end, stdout=far_end, stderr=far_end, env=environment) as monitor:
        os.close(far_end)
        reader = threading.Thread(target=read)
        reader.start()
        try:
            wait_for(lambda: f"{ODD_NAME} (small)".encode() in shown and b"two (small)" in shown)
            assert send(second, "stop").status == 0
            wait_for(lambda: b"SAFE, ended" in shown)
            assert status_of(first)["mode"] == "active"
            run.send_signal(signal.SIGKILL)
            assert monitor.wait(30) == 3
        finally:
            monitor.kill()
            reader.join()
            os.close(terminal)
    assert b"LOST" in shown and b"Traceback" not in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back


@pytest.mark.parametrize(
    ("chasers", "width", "height"), [(1, 80, 24), (2, 80, 24), (12, 120, 24), (1, 30, 24)]
)
def test_the_screen_fits_and_keeps_text_as_text(chasers, width, height):
    with Rig(small(chaser__0__name=ODD_NAME)) as rig:
        rig.flight.order(Order("safe", "the cause " * 8 + "in full"))
        rig.executive.events.report("note", "\x1b]0;title\x07[/bold]\nmore")
        rig.step()
        status = rig.ask(rig.dial(zmq.REQ, rig.control), ask="status")
    feed = SimpleNamespace(
        url="url", status=status, events=status["events"], failure=None, silence=4.0, over=False
    )
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(screen([feed] * chasers, width, height))
    text = console.file.getvalue()
    assert len(text.splitlines()) < height and "\x1b" not in text
    assert ODD_NAME in text and "SILENT" in text
    assert width < 80 or "\\x07[/bold] more" in text
    assert chasers > 1 or "full" in text.partition("phase")[0]
