"""The control and telemetry sockets, spoken to with bare pyzmq and msgpack."""

import math
import random

import msgpack
import numpy as np
import pytest
import zmq

from gnc.messages import Mode
from hil.link.connection import PlantEnded
from hil.link.protocol import MAX_MESSAGE_BYTES, End
from hil.loop.linked_flight import LinkedFlight
from hil.loop.timing import TimingStats
from hil.operator import control_socket as control_socket
from hil.operator import status as status_module
from hil.operator.requests import TICKET_LIFE_NS
from tests.operator_rig import ODD_NAME, Rig
from tests.support import DATA, small

THREE_PHASES = [{"law": "lqr", "r": 1e6}] * 3
PLATES = {"min_area": 0.5, "max_area": 2.0, "slew_time": 10.0}


class Clock:
    """Stands still, so that no stall of the machine expires a ticket."""

    now_ns = 0


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(control_socket, "now_ns", lambda: clock.now_ns)
    return clock


@pytest.fixture
def rig(clock):
    with Rig(small(chaser__0__name=ODD_NAME, chaser__0__phase=THREE_PHASES, chaser__0__plates=PLATES)) as rig:
        yield rig


@pytest.fixture
def control(rig):
    return rig.dial(zmq.REQ, rig.control)


def order(rig, control, kind, **more):
    return rig.ask(control, ask="order", ticket=rig.ask(control, ask="ticket")["ticket"], order=kind, **more)


def leaves(value, path=""):
    """Flatten a message into series, as PlotJuggler does."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {name: leaf for key, item in items for name, leaf in leaves(item, f"{path}/{key}").items()}
    return {path: value}


def test_a_repeated_order_is_obeyed_once_even_from_a_new_connection(rig, control, clock):
    request = {"ask": "order", "ticket": rig.ask(control, ask="ticket")["ticket"], "order": "next"}
    first = rig.ask(control, **request)
    rig.step(3)
    clock.now_ns += 10 * TICKET_LIFE_NS
    assert first["accepted"]
    assert rig.ask(control, **request) == rig.ask(rig.dial(zmq.DEALER, rig.control), **request) == first
    assert rig.executive.sequencer.index == 1
    assert order(rig, control, "next")["accepted"]
    assert rig.executive.sequencer.index == 2


def test_an_order_that_was_held_up_is_refused(rig, control, clock):
    ticket = rig.ask(control, ask="ticket")["ticket"]
    clock.now_ns += TICKET_LIFE_NS + 1
    assert "to arrive" in rig.ask(control, ask="order", ticket=ticket, order="safe")["reason"]
    assert rig.executive.mode is Mode.ACTIVE


def test_another_runs_ticket_is_worthless(rig, control):
    with Rig() as other:
        ticket = other.ask(other.dial(zmq.REQ, other.control), ask="ticket")["ticket"]
    assert "another run" in rig.ask(control, ask="order", ticket=ticket, order="safe")["error"]
    assert rig.executive.mode is Mode.ACTIVE


def test_a_forgotten_ticket_is_not_obeyed_again(rig, control, monkeypatch):
    monkeypatch.setattr(control_socket, "MOST_TICKETS", 2)
    request = {"ask": "order", "ticket": rig.ask(control, ask="ticket")["ticket"], "order": "next"}
    assert rig.ask(control, **request)["accepted"]
    for _ in range(2):
        rig.ask(control, ask="ticket")
    assert "error" in rig.ask(control, **request)
    assert rig.executive.sequencer.index == 1


def test_refusals_give_their_reason(rig, control):
    assert order(rig, control, "arm")["reason"] == "it is armed already"
    assert order(rig, control, "launch")["reason"] == "there is no such order"
    assert "finite" in order(rig, control, "goal", values=[math.inf] * 6)["reason"]
    assert "format 1" in rig.ask(control, format=2, ask="status")["error"]
    assert order(rig, control, "stop")["accepted"]
    rig.step()
    assert order(rig, control, "resume")["reason"] == "the run has ended"


def test_malformed_requests_are_counted_and_dropped(rig, control):
    ticket, noise = rig.ask(control, ask="ticket")["ticket"], random.Random(1)
    good = {"format": 1, "ask": "order", "ticket": ticket, "order": "safe"}
    changes = [
        {"format": "1"},
        {"ask": []},
        {"ticket": {}},
        {"order": 5},
        {"values": "abc"},
        {"values": [None] * 6},
    ]
    changes += [{"values": [0] * 7}, {"padding": "x" * MAX_MESSAGE_BYTES}]
    junk = [[msgpack.packb(good | change)] for change in changes]
    junk += [[b""], [b"\x91" * 5000], [b"\xdd\xff\xff\xff\xff"], [b"x", msgpack.packb(good)], [b""] * 30]
    junk += [[noise.randbytes(noise.randrange(1, 200))] for _ in range(30)]
    stranger = rig.dial(zmq.DEALER, rig.control)
    for frames in junk:
        stranger.send_multipart(frames)
    assert rig.ask(stranger, ask="status")["mode"] == "active"
    assert rig.executive.events.counts["malformed-request"] == len(junk)
    assert rig.ask(control, **good)["accepted"]


def test_a_flood_gets_a_few_answers_a_visit_and_others_still_get_through(rig, control):
    flooder, counts = rig.dial(zmq.DEALER, rig.control), rig.executive.events.counts
    for _ in range(900):
        flooder.send(b"junk")
    rig.attend_until(lambda: counts["malformed-request"])
    before = counts["malformed-request"]
    rig.flight.poll()
    assert counts["malformed-request"] - before <= 4
    assert order(rig, control, "safe")["accepted"]


def test_watchers_are_limited_and_lapse(rig, clock):
    watchers = [rig.dial(zmq.DEALER, rig.control) for _ in range(control_socket.MOST_WATCHERS + 1)]
    for watcher in watchers:
        clock.now_ns += 200_000_000
        watcher.send(msgpack.packb({"format": 1, "ask": "watch"}))
        answer = rig.ask(watcher, ask="status")
    assert "monitors already" in answer["error"]
    clock.now_ns += 10**10
    rig.flight.poll()
    late = rig.dial(zmq.DEALER, rig.control)
    late.send(msgpack.packb({"format": 1, "ask": "watch"}))
    assert "error" not in rig.ask(late, ask="status")


def test_no_order_is_accepted_once_the_plant_has_ended_the_run(rig, control):
    linked = LinkedFlight(rig.flight, connection=None)
    linked.cut_short(PlantEnded(End("it re-entered")))
    assert order(rig, control, "hold")["reason"] == "the run has ended"
    status = rig.ask(control, ask="status")
    assert status["ended"] and status["cause"] == "it re-entered"


def test_telemetry_is_a_topic_and_a_map_of_the_flights_numbers(rig):
    rig.step(20)
    topic, payload = rig.hear(rig.dial(zmq.SUB, rig.telemetry, subscribe=b""))
    status, relative = msgpack.unpackb(payload), rig.executive.state.relative
    series = leaves(status)
    assert topic == b"b-1-1-b-red"
    assert (status["chaser"], status["timestamp"], status["mode"]) == (ODD_NAME, 20.0, "active")
    assert list(status["estimate"].values()) == relative.tolist()
    assert series["/commanded/thrust_y_n"] == rig.flight.command.values[1] != 0.0
    ahead, behind = (np.linalg.norm(relative[:3] + step * relative[3:]) for step in (1e-3, -1e-3))
    assert status["closing_rate_mps"] == pytest.approx((behind - ahead) / 2e-3)
    assert status["range_m"] == pytest.approx(np.linalg.norm(relative[:3]))
    assert {type(leaf) for leaf in series.values()} <= {bool, int, float, str, type(None)}


def test_the_status_keeps_every_field_of_format_1(rig, control):
    rig.flight.status["timing"] = TimingStats()
    sample = leaves(msgpack.unpackb((DATA / "status-v1.msgpack").read_bytes()))
    status = leaves(rig.ask(control, ask="status"))
    assert {name: type(status[name]) for name in sample} == {
        name: type(leaf) for name, leaf in sample.items()
    }


def test_events_are_numbered_and_their_text_is_bounded(rig, control):
    known = len(rig.ask(control, ask="status")["events"])
    for _ in range(40):
        rig.executive.events.report("note", "long " * 1000)
    rig.step()
    events = rig.ask(control, ask="status")["events"]
    assert [event["number"] for event in events] == list(range(known + 25, known + 41))
    assert len(events[-1]["message"]) == 300


def test_stalled_viewers_never_hold_the_loop_or_starve_another(rig, clock, monkeypatch):
    """Were a send to wait for room, this would never end: it sends far more than the queues hold."""
    monkeypatch.setattr(status_module, "_LONGEST_TEXT", 1000)
    monkeypatch.setattr(control_socket, "WATCH_LIFE_NS", 10**15)
    stalled = rig.dial(zmq.SUB, rig.telemetry, subscribe=b"", rcvhwm=1, rcvbuf=4096)
    watcher = rig.dial(zmq.DEALER, rig.control, rcvhwm=1, rcvbuf=4096)
    watcher.send(msgpack.packb({"format": 1, "ask": "watch"}))
    rig.hear(stalled), rig.hear(watcher)
    for _ in range(16):
        rig.executive.events.report("note", "x" * 1000)
    rig.executive.sequencer.holding = True
    for _ in range(2000):
        clock.now_ns += 10**9
        rig.step()
        rig.flight.poll()
    healthy = rig.dial(zmq.SUB, rig.telemetry, subscribe=b"")
    assert msgpack.unpackb(rig.hear(healthy)[1])["tick"] == 2000
    for viewer in (stalled, watcher):
        assert msgpack.unpackb(viewer.recv_multipart()[-1])["tick"] < 100
