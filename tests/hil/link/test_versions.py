"""Sessions that were recorded with each version of the protocol, and what each end does with the other's.

wire-v1.msgpack is release 0.1.0's own `fly` and `sim`. tools/benchmarks/versions.py flies that release whole.
"""

from contextlib import closing
from dataclasses import replace
from unittest import mock

import msgpack
import pytest

import proxops
from gnc.messages import ATTITUDE_VALID, VALVES_VALID, WHEELS_VALID
from hil.errors import BadAddress
from hil.link import protocol, transports
from hil.link.line_budget import TickBytes, check_line, fit_to_line
from hil.link.protocol import Hello, Kind
from tests.bench_support import Forked, emulated
from tests.support import DATA, SMALL, cli

RECORDED = (SMALL, "--set", "chaser.0.thrusters={max_force=0.5}", "--set", "executive.duration=4")
HEAVY = DATA / "floats" / "heavy.toml"


def session(version):
    return [
        (sender, msgpack.unpackb(data))
        for sender, data in msgpack.unpackb((DATA / f"wire-v{version}.msgpack").read_bytes())
    ]


class OldPlant:
    """Answers as 0.1.0's `sim` did, and keeps the commands."""

    url, lossy, damaged = "tcp://127.0.0.1:9", False, 0

    def __init__(self, checks_version=True):
        self._answers = [message for sender, message in session(1) if sender == "plant"]
        self._waiting, self.commands, self._checks_version = [], {}, checks_version

    def send(self, data):
        kind, run, *body = message = msgpack.unpackb(data)
        if kind == Kind.COMMAND:
            self.commands[body[0]] = message
        place = (
            3 + body[0]
            if kind == Kind.COMMAND
            else {Kind.HELLO: 0, Kind.DESCRIBE: 1, Kind.START: 2}.get(kind)
        )
        if kind == Kind.HELLO and body[0]["version"] != 1 and self._checks_version:
            self._waiting.append(
                [Kind.REFUSE, run, "protocol version mismatch: the executive has 2, and the plant has 1."]
            )
        elif place is not None:
            self._waiting.append([self._answers[place][0], run, *self._answers[place][2:]])

    def receive(self, timeout):
        return msgpack.packb(self._waiting.pop(0)) if self._waiting else None

    def close(self):
        pass

    def flown(self, *scenario):
        with mock.patch.object(transports, "connect", lambda url, access: self):
            return cli("fly", *scenario, "--connect", self.url, "--json", "--out", "run")


def answers_of(url, messages):
    """Send a recorded host's messages, and return the plant's answer to each."""
    answers = []
    with closing(transports.connect(url, transports.Access())) as wire:
        for message in messages:
            for _ in range(300):
                wire.send(msgpack.packb(message))
                if (data := wire.receive(0.2)) and msgpack.unpackb(data) not in answers:
                    answers.append(msgpack.unpackb(data))
                    break
    return answers


def test_an_old_plant_gets_the_commands_that_its_own_executive_gave():
    plant = OldPlant()
    outcome = plant.flown(*RECORDED)
    recorded = [message for _, message in session(1) if message[0] == Kind.COMMAND]
    for ours, theirs in zip(plant.commands.values(), recorded, strict=True):
        assert ours[2:7] + ours[8:] == theirs[2:7] + theirs[8:] and ours[7] == pytest.approx(theirs[7])
    assert (
        outcome.json["outcome"] == "missed"
        and "valve" not in outcome.err
        and cli("replay", "run").status == 0
    )


def test_an_old_executive_gets_the_answers_that_its_own_plant_gave():
    recorded = session(1)
    with Forked("sim", *RECORDED, "--listen", "tcp://127.0.0.1:0") as truth:
        asked = [message for sender, message in recorded[:-1] if sender == "host"]
        answers = answers_of(truth.said(r"Listening on (\S+)"), asked)
    expected = [message for sender, message in recorded if sender == "plant"]
    assert answers[:2] == expected[:2] and answers[-1][2]["score"].keys() >= expected[-1][2]["score"].keys()
    for ours, theirs in zip(answers[2:-1], expected[2:-1], strict=True):
        assert ours[:5] == theirs[:5] and ours[5] == pytest.approx(theirs[5], abs=1e-6)


def test_it_is_said_before_flight_that_an_old_plant_has_no_latch_valves():
    outcome = OldPlant().flown(*RECORDED, "--set", "chaser.0.thrusters.isolation=true")
    assert "has no latch valves" in outcome.err and cli("replay", "run").status == 0
    assert "no-isolation" in proxops.open_run("run").flight_logs[0].records


@pytest.mark.parametrize("checks_version", [True, False])
def test_an_old_plant_is_refused_a_rigid_body_by_name(checks_version):
    plant = OldPlant(checks_version)
    outcome = plant.flown(HEAVY)
    assert outcome.status == 3 and 'Chaser "float" is a rigid body' in outcome.err and not plant.commands


def test_an_old_executive_is_refused_a_rigid_body_by_name():
    with emulated(HEAVY) as (_, url):
        ((kind, _, reason),) = answers_of(url, [session(1)[0][1]])
    assert kind == Kind.REFUSE and "is a rigid body" in reason and "version 2" in reason


def test_a_recorded_session_of_version_2_is_read_whole():
    messages = {message[0]: message for _, message in session(2) if len(message) > 2}
    terms, described = (
        protocol.read_terms(messages[Kind.HELLO], Hello),
        protocol.read_description(messages[Kind.DESCRIPTION]),
    )
    welcome, layout = protocol.read_terms(messages[Kind.WELCOME], protocol.Welcome), terms.layout
    assert (terms.version, terms.rigid, layout.wheels, layout.valves) == (2, True, 1, 8)
    assert welcome.version == 2 and welcome.valve_states and welcome.isolation
    assert (
        described.positions[0] == [0, 0.35, 0]
        and described.wheels == [[0, 0, 1.44]]
        and described.max_on_time == 0.3
    )
    _, measurement = protocol.read_measurement(messages[Kind.MEASUREMENT], layout.valves_at, layout.valves)
    wanted = VALVES_VALID | ATTITUDE_VALID | WHEELS_VALID
    assert (
        measurement.values.tolist() == messages[Kind.MEASUREMENT][5] and measurement.flags & wanted == wanted
    )
    tick, command = protocol.read_command(messages[Kind.COMMAND], terms.period_ns)
    assert command.values.size == layout.command_size and command.isolated == 0b100
    assert (
        msgpack.unpackb(protocol.encode_command(messages[Kind.COMMAND][1], tick, command))
        == messages[Kind.COMMAND]
    )


@pytest.mark.parametrize(
    ("thrusters", "measurement", "command"), [(0, 196, 142), (6, 172, 148), (12, 172, 180), (24, 172, 240)]
)
def test_a_line_carries_whatever_it_did_in_the_first_release(thrusters, measurement, command):
    url, rate = "serial:///dev/ttyUSB0?baud=115200", 0.95 * 11520 / max(measurement, command)
    terms = Hello(
        period_ns=int(1e9 / rate) + 1, pace="realtime", thrusters=thrusters, valve_states=thrusters > 0
    )
    check_line(url, terms)
    fitted, note = fit_to_line(url, terms)
    assert TickBytes.of(fitted) == TickBytes(measurement, command) and ("left out" in note) == (thrusters > 0)
    assert fit_to_line(url, slower := replace(terms, period_ns=3 * terms.period_ns)) == (slower, "")
    with pytest.raises(BadAddress, match="cannot carry"):
        check_line(url, replace(terms, speed=1.01))
