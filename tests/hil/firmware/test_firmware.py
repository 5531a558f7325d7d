"""The C firmware, under the address and undefined-behaviour sanitizers, on a clock that the test moves."""

import math
from contextlib import closing
from dataclasses import asdict

import msgpack
import numpy as np
import pytest

from gnc.messages import DEVICE_ARMED, DEVICE_STOPPED, DEVICE_TIMED_OUT, FELT_PLATE, FELT_THRUST
from hil.link.framing import Deframer, frame
from hil.link.protocol import Hello, Kind, MalformedMessage, decode, read_command
from tests.bench_support import ScriptedFirmware, documented_frames

RUN, PERIOD_NS, NEUTRAL, NEVER = 7, 10**8, 0.5, 2**62
TERMS = Hello(
    period_ns=PERIOD_NS,
    pace="realtime",
    thrusters=6,
    plates=True,
    neutral_plate=NEUTRAL,
    timeout_ns=3 * PERIOD_NS,
)


@pytest.fixture
def device():
    with closing(ScriptedFirmware()) as firmware:
        yield firmware


def begin(device, armed=True, **terms):
    (welcome,) = device.tell(Kind.HELLO, RUN, asdict(TERMS) | terms)
    assert welcome[0] == Kind.WELCOME, welcome
    device.tell(Kind.ARM, RUN, armed, 1)
    device.tell(Kind.START, RUN, 0)
    return welcome[2]


def command(tick, duty=1.0, thruster=0, plate=NEUTRAL, expires_ns=NEVER, mode=1, run=RUN, final=False):
    duties = [duty * (index == thruster) for index in range(6)]
    return [Kind.COMMAND, run, tick, expires_ns, mode, 0, final, [0] * 6 + [plate, *duties], None]


def open_for(device):
    """Return the microseconds from the first opening to the last closing."""
    assert device.valves[-1][2] == 0.0
    return device.valves[-1][0] - device.valves[0][0]


def last(device, seconds):
    """Wait, and return the last measurement's flags and values."""
    return [message for message in device.wait(seconds) if message[0] == Kind.MEASUREMENT][-1][4:6]


def test_it_answers_the_documented_session_byte_for_byte(device):
    answers = b""
    for sender, _, line in documented_frames():
        if sender == "host":
            assert answers == b""
            device.receive(line)
            answers = device.sent
            device.wait(0.01)
            answers += device.sent
        else:
            assert answers == line
            answers = b""
    assert open_for(device) == 250_000


def test_nothing_moves_until_it_is_armed(device):
    begin(device, armed=False)
    device.tell(*command(0, plate=1.0))
    flags, values = last(device, 0.25)
    assert device.valves == [] and not flags & DEVICE_ARMED and not any(values)


@pytest.mark.parametrize("pace", ["realtime", "lockstep"])
@pytest.mark.parametrize("thruster", range(6))
def test_a_pulse_lasts_its_duty_and_is_measured_along_its_axis(device, thruster, pace):
    begin(device, on_off=True, pace=pace)
    replies = device.tell(*command(0, 0.37, thruster)) + device.wait(0.15)
    assert open_for(device) == 37_000
    expected = 0.37 * (-1) ** thruster * np.eye(3)[thruster // 2]
    assert replies[0][5][FELT_THRUST : FELT_THRUST + 3] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("terms", "expires_ns", "micros"),
    [({}, NEVER, 300_000), ({}, 150_000_000, 150_000), ({"timeout_ns": 2**60}, NEVER, 2_000_000)],
    ids=["timeout", "expiry", "silence"],
)
def test_a_valve_closes_by_the_first_of_its_three_deadlines(device, terms, expires_ns, micros):
    begin(device, **terms)
    device.tell(*command(0, plate=1.0, expires_ns=expires_ns))
    flags, values = last(device, 3.0)
    assert open_for(device) == pytest.approx(micros, abs=2000)
    assert values[FELT_PLATE] == NEUTRAL and not flags & DEVICE_ARMED


def test_a_timeout_is_reported_and_the_next_command_acts(device):
    begin(device)
    device.tell(*command(0))
    assert last(device, 0.45)[0] & (DEVICE_ARMED | DEVICE_TIMED_OUT) == DEVICE_ARMED | DEVICE_TIMED_OUT
    device.tell(*command(4, 0.5))
    flags, values = last(device, 0.2)
    assert not flags & DEVICE_TIMED_OUT and values[FELT_THRUST] == pytest.approx(0.5)


def test_it_keeps_its_own_limits(device):
    assert begin(device, timeout_ns=10**15)["timeout_ns"] == 60 * 10**9
    device.tell(*command(0, 7.0, plate=3.0))
    assert device.valves[-1][2] == 1.0
    angles = [message[5][FELT_PLATE] for message in device.wait(1.55)]
    assert np.diff(angles).max() == pytest.approx(math.pi / 2 * 0.1, rel=1e-4)
    assert angles[-1] == pytest.approx(math.pi / 2)
    for tick in range(1, 90):  # a host that keeps a valve open for ever
        device.tell(*command(tick))
        flags, _ = last(device, 1.5)
    assert open_for(device) == pytest.approx(120e6, abs=2000) and not flags & DEVICE_ARMED


@pytest.mark.parametrize(("duty", "stays_armed"), [(0.99, False), (0.8, True)])
def test_a_blink_between_pulses_is_no_rest_for_a_valve(device, duty, stays_armed):
    begin(device, on_off=True, period_ns=10**9, timeout_ns=2 * 10**9)
    for tick in range(125):
        device.tell(*command(tick, duty))
        flags, _ = last(device, 1.0)
    assert bool(flags & DEVICE_ARMED) == stays_armed


def test_a_pulse_under_the_valves_shortest_is_not_fired(device):
    begin(device, on_off=True)
    device.tell(*command(0, 0.019))
    assert device.valves == []


@pytest.mark.parametrize(
    "stale",
    [
        command(5),
        command(4),
        command(6, expires_ns=1),
        command(6, run=RUN + 1),
        command(6, mode=2),
        command(6, mode=4),
        command(6, math.nan),
        command(6, 1e300),
        [*command(6)[:7], [0] * 7 + [1], None],
        command(6)[:8],
    ],
)
def test_a_duplicate_late_foreign_idle_or_malformed_command_opens_nothing(device, stale):
    begin(device)
    device.wait(0.5)
    device.tell(*command(5, 0.0))
    device.tell(*stale)
    assert device.valves == []
    device.tell(*command(7), "an element from a later version")
    assert len(device.valves) == 1


def test_in_lockstep_a_repeated_command_is_answered_and_not_fired_again(device):
    begin(device, pace="lockstep")
    first = device.tell(*command(0, 0.5)) + device.wait(0.5)
    assert device.tell(*command(0, 0.5)) == first and open_for(device) == 100_000


@pytest.mark.parametrize("by", ["message", "button"])
def test_the_emergency_stop_latches_and_halts_the_plates(device, by):
    begin(device)
    device.tell(*command(0, plate=1.5))
    device.wait(0.2)
    if by == "message":
        device.tell(Kind.STOP, 12345)
    else:
        device.step("press")
        device.wait(0.002)
        device.step("press")
    assert open_for(device) < 203_000
    begin_again = device.tell(Kind.HELLO, RUN + 1, asdict(TERMS)) + device.tell(Kind.ARM, RUN + 1, True, 9)
    assert begin_again[-1][2]["flags"] == DEVICE_STOPPED
    device.tell(Kind.START, RUN + 1, 0)
    device.tell(*command(0, run=RUN + 1))
    assert last(device, 1.0)[1][FELT_PLATE] == pytest.approx(0.2 * math.pi / 2, abs=0.01)
    assert len(device.valves) == 2


def test_a_repeated_arm_does_not_undo_a_disarming(device):
    begin(device)
    device.wait(2.1)
    assert device.tell(Kind.ARM, RUN, True, 1)[-1][2]["flags"] == 0
    assert device.tell(Kind.ARM, RUN, True, 2)[-1][2]["flags"] == DEVICE_ARMED


@pytest.mark.parametrize(
    "ending", [(Kind.HELLO, 8, asdict(TERMS)), (Kind.ARM, RUN, False, 2), command(1, final=True)]
)
def test_a_new_host_a_disarming_or_a_final_command_closes_the_valves_at_once(device, ending):
    begin(device)
    device.tell(*command(0))
    device.tell(*ending)
    device.tell(*command(2))
    assert len(device.valves) == 2 and open_for(device) < 3000


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"thrusters": 4}, "thrusters"),
        ({"thrusters": 0, "plates": False}, "unlimited"),
        ({"speed": 10.0}, "speed"),
        ({"period_ns": 0}, "rate"),
        ({"period_ns": 10**12, "timeout_ns": 10**13}, "period"),
        ({"neighbours": 1}, "other chasers"),
    ],
)
def test_terms_that_it_cannot_meet_are_refused(device, terms, cause):
    (refusal,) = device.tell(Kind.HELLO, RUN, asdict(TERMS) | terms)
    assert refusal[0] == Kind.REFUSE and cause in refusal[2]


def test_time_runs_on_where_the_boards_clock_wraps(device):
    begin(device, pace="lockstep", period_ns=60 * 10**9, timeout_ns=10**12, on_off=True)
    for tick in range(75):
        device.valves.clear()
        (measurement,) = device.tell(*command(tick, 0.75)) + device.wait(0.001)
        assert measurement[2] == tick + 1 and open_for(device) == 45_000_000
    assert device.valves[-1][0] > 2**32


def test_a_choked_port_delays_no_valve_and_tears_no_frame(device):
    begin(device, on_off=True, period_ns=2_000_000)
    device.step("choke 0")
    device.wait(0.2)
    device.tell(*command(100))
    device.wait(0.01)
    assert open_for(device) == 2500
    device.step("choke 3")
    ticks = [message[2] for message in device.wait(0.2)]
    assert ticks == sorted(set(ticks)) and ticks[-1] > 180 and device._deframer.damaged == 0


def mutations(random, count):
    """Yield the documented messages with bytes changed, cut or repeated, and some of pure noise."""
    seeds = [msgpack.packb(message) for _, message, _ in documented_frames()]
    seeds += [msgpack.packb(command(tick)) for tick in range(4)] + [msgpack.packb([1, RUN, asdict(TERMS)])]
    for _ in range(count):
        data = bytearray(seeds[random.integers(len(seeds))])
        for _ in range(random.integers(4)):
            start = random.integers(len(data))
            data[start : start + random.integers(3)] = random.bytes(random.integers(1, 3))
        yield bytes(data) if random.random() < 0.9 else random.bytes(random.integers(1, 512))


def test_the_c_framer_makes_the_same_bytes_as_the_cobs_library(device):
    random = np.random.default_rng(1)
    for size in range(1, 513):
        for message in (random.bytes(size), bytes(size), bytes(random.integers(1, 256, size).tolist())):
            assert device.step(f"frame {message.hex()}") == [("framed", frame(message))]


def test_the_c_decoder_agrees_with_pythons_on_arbitrary_bytes(device):
    random, verdicts = np.random.default_rng(2), []
    for message in mutations(random, 4000):
        line = bytearray(random.bytes(random.integers(3) ** 9) + frame(message))
        if random.random() < 0.3:
            line[random.integers(len(line))] = random.integers(256)
        decoded = device.step(f"decode {line.hex()}")
        assert [data for _, data in decoded] == Deframer().feed(bytes(line))
        verdicts += [verdict for verdict, _ in decoded]
        if decoded and decoded[0][0] == "request" and message[:2] == b"\x99\x06" and message[-1] == 0xC0:
            try:  # what C would act on is a command to Python too
                read_command(decode(message), 1)
            except MalformedMessage:
                pytest.fail(f"only the firmware accepts {message.hex()}")
    assert min(verdicts.count("request"), verdicts.count("malformed")) > 500
    assert device.step(f"decode {(frame(bytes([0x91]) * 513) + frame(bytes([0x91]) * 512)).hex()}") == [
        ("malformed", bytes([0x91]) * 512)
    ]


def test_an_armed_device_survives_arbitrary_messages_and_ends_with_its_valves_closed(device):
    for index, message in enumerate(mutations(np.random.default_rng(3), 4000)):
        if index % 20 == 0:
            device.tell(Kind.HELLO, RUN + 1, asdict(TERMS))
            begin(device, pace=["realtime", "lockstep"][index // 20 % 2])
        if message[1:2] != bytes([Kind.STOP]) or index > 3900:
            device.receive(frame(message))
    device.wait(2.1)
    levels = {thruster: level for _, thruster, level in device.valves}
    assert levels and not any(levels.values()) and device._deframer.damaged == 0


def test_no_corrupt_command_opens_a_valve(device):
    begin(device)
    line = frame(msgpack.packb(command(0)))
    for place in range(1, len(line) - 1):
        for bit in range(8):
            device.receive(line[:place] + bytes([line[place] ^ 1 << bit]) + line[place + 1 :])
    assert device.valves == []
    device.receive(line)
    assert len(device.valves) == 1
