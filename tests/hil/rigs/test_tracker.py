import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import pytest

from hil.rigs import tracker
from hil.rigs.parts import Pose, PoseSource, RigError
from hil.rigs.placement import Lab, Markers, Placement
from hil.rigs.tracker import Track, Tracker, Tracking
from hil.system.signals import StopRequest
from tests.support import wait_for

MS = 1_000_000


def track(**settings):
    return Track(Placement(Lab(), "xyz", Markers(), planar=True), Tracking(**settings))


def test_a_pose_is_dated_by_every_delay_on_its_way():
    body = track(latency=0.02)
    body.take(Pose((0, 0, 0), stamp=500.0, age=0.004), 1000 * MS)
    assert body.newest.seen_ns == 976 * MS
    body.take(Pose((1, 0, 0), stamp=500.01, age=0.004), 1040 * MS)  # the network held it up for 30 ms
    assert body.newest.seen_ns == pytest.approx(986 * MS, abs=0.1 * MS)


def test_a_clock_that_drifts_or_starts_again_is_no_delay():
    body = track()
    for frame in range(1, 300):
        body.take(Pose((frame, 0, 0), stamp=frame * 0.9995 % 200), frame * 1000 * MS)
        assert body.newest.seen_ns == frame * 1000 * MS


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (lambda ms: None, "is hidden from the cameras"),
        (lambda ms: Pose((0, 0, 0), stamp=0.0), "comes in the same frame again and again"),
        (lambda ms: Pose((0, 0, 0), (0, 0, 0, 0)), "has a quaternion of length 0"),
        (lambda ms: Pose((ms, 0, 0), stamp=ms * 1e-6), "comes too late"),
    ],
)
def test_tracking_is_lost_at_the_timeout_and_not_before(later, cause):
    body = track()
    body.take(Pose((0, 0, 0), stamp=0.0), 0)
    for ms in range(10, 520, 10):
        body.take(later(ms), ms * MS)
        assert body.why_lost(ms * MS) == (cause if ms > 500 else "")


def test_a_pose_that_never_changes_is_lost_only_once_it_has_been_pushed():
    body = track()
    for ms in range(0, 4200, 100):
        body.take(Pose((1, 2, 0)), ms * MS)
        if ms >= 3000:
            body.note_push(ms * MS)
        assert bool(body.why_lost(ms * MS)) == (ms > 4000)
    body.take(Pose((1, 2.000001, 0)), 4200 * MS)
    assert not body.why_lost(4200 * MS)


class Scripted(PoseSource):
    def read(self):
        time.sleep(0.005)
        return self.settings["read"]()


def tracker_of(script):
    return closing(Tracker(partial(Scripted, script, ["float"]), {"float": track(timeout=0.1)}))


def test_a_source_that_fails_is_named_and_opened_again(monkeypatch):
    monkeypatch.setattr(tracker, "_REOPEN_INTERVAL", 0.01)
    sound = {"read": lambda: {"float": Pose((0, 0, 0))}}
    with tracker_of(script := dict(sound)) as following:
        following.open(30, StopRequest())
        script["read"] = lambda: 1 / 0
        wait_for(lambda: "the pose source failed: it raised ZeroDivisionError" in following.why_lost())
        script |= sound
        wait_for(lambda: not following.why_lost())


@pytest.mark.parametrize("comes_back", [True, False])
def test_after_a_stall_the_reader_has_a_moment_to_show_that_tracking_was_never_lost(comes_back, monkeypatch):
    body, clock = track(), [0]
    body.take(Pose((0, 0, 0)), 0)

    def sleep(seconds):
        clock[0] += round(seconds * 1e9)
        if comes_back and clock[0] > 1050 * MS:
            body.take(Pose((1, 0, 0)), clock[0])

    monkeypatch.setattr(tracker, "now_ns", lambda: clock[0])
    monkeypatch.setattr(tracker, "time", SimpleNamespace(sleep=sleep))
    following, clock[0] = Tracker(None, {"float": body}), 1000 * MS
    assert bool(following.watch()) != comes_back and clock[0] <= 1200 * MS
    # Without a stall, a loss is told at once.
    for clock[0] in range(1250 * MS, 1700 * MS, 50 * MS):
        cause, looked_ns = following.watch(), clock[0]
    assert "has not been seen" in cause and looked_ns == 1650 * MS


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Pose((0, 0, 0)), "should return a dict of poses"),
        ({"float": (0, 0, 0)}, 'gave a tuple for "float", and not a Pose'),
        ({"other": Pose((0, 0, 0))}, '"float" has not been seen'),
    ],
)
def test_a_users_slip_stops_the_start(answer, cause, monkeypatch):
    monkeypatch.setattr(tracker, "_FIRST_POSE_WAIT", 0.0)
    with tracker_of({"read": lambda: answer}) as following, pytest.raises(RigError, match=cause):
        following.open(0.3 if "seen" in cause else 30, StopRequest())
