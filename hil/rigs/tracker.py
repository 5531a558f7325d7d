"""Keeps each body's newest pose and the time at which it was seen, and says when tracking is lost."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from gnc.orbits.constants import NS_PER_S
from gnc.settings import Duration, Positive, SettingError, Settings
from hil.rigs.parts import Pose, PoseSource, RigError, explained
from hil.rigs.placement import BodyState, Placement
from hil.system.pacing import now_ns
from hil.system.signals import StopRequest

__all__ = ["Sighting", "Track", "Tracker", "Tracking"]

_REOPEN_INTERVAL, _SHORTEST_READ_NS = 1.0, 2_000_000
_FIRST_POSE_WAIT = 2.0
# The source's clock may run slower than ours by one part in this.
_DRIFT = 1000
# A watcher that has not looked for this long was stalled, and so was the reader, which gets as long to catch up.
_STALL_NS = 200_000_000


class Tracking(Settings):
    """`latency` is the delay that the source does not report. A pose older than `timeout` disarms."""

    latency: Annotated[Duration, Field(ge=0, le=1)] = 0.0
    timeout: Annotated[Duration, Field(ge=0.02, le=10)] = 0.5
    frozen_after: Annotated[Duration, Positive] = 1.0


@dataclass(frozen=True)
class Sighting:
    state: BodyState
    seen_ns: int


class Track:
    """One body. `problem` is why its last frame gave no pose, if it gave none."""

    def __init__(self, placement: Placement, tracking: Tracking) -> None:
        self._placement, self._tracking = placement, tracking
        self.newest: Sighting | None = None
        self.problem, self.frames = "", 0
        self._stamp, self._arrived_ns, self._least_lag_ns = math.nan, 0, 0
        self._pushed_ns: int | None = None

    def take(self, pose: Pose | None, arrived_ns: int) -> None:
        if pose is None:
            self.problem = "is hidden from the cameras"
            return
        if pose.stamp == self._stamp:
            self.problem = "comes in the same frame again and again"
            return
        try:
            state = self._placement.on_table(pose)
            if not (0.0 <= pose.age < math.inf and math.isfinite(pose.stamp or 0.0)):
                raise ValueError("has a stamp or an age that is no time")
        except ValueError as error:
            self.problem = str(error)
            return
        delay_ns = self._held_up_ns(pose.stamp, arrived_ns) + round(pose.age * NS_PER_S)
        if self.newest is None or not _is_same(state, self.newest.state):
            self._pushed_ns = None
        self.problem = "comes too late" if delay_ns > self._tracking.timeout * NS_PER_S / 2 else ""
        self.newest = Sighting(state, arrived_ns - delay_ns - round(self._tracking.latency * NS_PER_S))
        self.frames += 1

    def note_push(self, time_ns: int) -> None:
        """A valve has opened, so the pose should change."""
        self._pushed_ns = self._pushed_ns or time_ns

    def forget_push(self) -> None:
        self._pushed_ns = None

    def why_lost(self, time_ns: int) -> str:
        tracking, newest, pushed_ns = self._tracking, self.newest, self._pushed_ns
        if newest is None:
            return self.problem or "has not been seen"
        if time_ns - newest.seen_ns > (tracking.timeout + tracking.latency) * NS_PER_S:
            return self.problem or f"has not been seen for {tracking.timeout:g} s"
        if pushed_ns is not None and time_ns - pushed_ns > tracking.frozen_after * NS_PER_S:
            return f"has not changed by a bit since a valve opened {tracking.frozen_after:g} s ago"
        return ""

    def _held_up_ns(self, stamp: float | None, arrived_ns: int) -> int:
        """Return how much longer this frame took than the quickest did. The two clocks need not agree."""
        if stamp is None:
            return 0
        lag_ns, gap_ns = arrived_ns - round(stamp * NS_PER_S), arrived_ns - self._arrived_ns
        is_same_stream = stamp > self._stamp and gap_ns < (self._tracking.timeout + 1.0) * NS_PER_S
        self._least_lag_ns = min(lag_ns, self._least_lag_ns + gap_ns // _DRIFT) if is_same_stream else lag_ns
        self._stamp, self._arrived_ns = stamp, arrived_ns
        return lag_ns - self._least_lag_ns


def _is_same(one: BodyState, other: BodyState) -> bool:
    return bool((one.position == other.position).all() and (one.attitude == other.attitude).all())


class Tracker:
    """Reads a source in a thread, so that one which blocks is only a loss of tracking. The chaser is first."""

    def __init__(self, make_source: Callable[[], PoseSource], tracks: Mapping[str, Track]) -> None:
        self._make_source, self.tracks = make_source, dict(tracks)
        self._failure: BaseException | None = None
        self._opened, self._closing = threading.Event(), threading.Event()
        self._thread, self._watched_ns = threading.Thread(), now_ns()

    def open(self, wait: float, stop: StopRequest) -> None:
        """Wait until every body has been seen. Raises RigError, or the source's SettingError."""
        self._thread = threading.Thread(target=self._run, args=(wait,), daemon=True)
        self._thread.start()
        deadline = time.monotonic() + wait + _FIRST_POSE_WAIT
        while self.why_lost():
            stop.check()
            if isinstance(failure := self._failure, SettingError):
                raise failure
            if failure is not None or time.monotonic() > deadline:
                cause = self.why_lost() if self._opened.is_set() else "it did not open in time"
                raise RigError(explained(failure) if failure else cause)
            time.sleep(0.01)

    def why_lost(self) -> str:
        time_ns, failure = now_ns(), self._failure
        for name, track in self.tracks.items():
            if cause := track.why_lost(time_ns):
                return f"the pose source failed: {explained(failure)}" if failure else f'"{name}" {cause}'
        return ""

    def watch(self) -> str:
        """Return `why_lost`, but not for a stall of this computer. Call it every 0.1 s or sooner."""
        cause = self.why_lost()
        if now_ns() - self._watched_ns > _STALL_NS:
            patience_ns = now_ns() + _STALL_NS
            while (cause := self.why_lost()) and now_ns() < patience_ns:
                time.sleep(0.005)
        self._watched_ns = now_ns()
        return cause

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1.0)

    def _run(self, wait: float) -> None:
        while True:
            try:
                self._follow(self._make_source(), wait)
            except (Exception, SystemExit) as error:
                self._failure = error
            if self._closing.wait(_REOPEN_INTERVAL):
                return

    def _follow(self, source: PoseSource, wait: float) -> None:
        try:
            source.open(wait)
            self._opened.set()
            while not self._closing.is_set():
                began_ns = now_ns()
                poses = source.read()
                if poses is not None and not isinstance(poses, Mapping):
                    raise RigError("its read() should return a dict of poses by body, or None")
                self._take(poses or {}, source.needs_rates)
                # A source that never waits must not take the whole processor.
                time.sleep(max(0, began_ns + _SHORTEST_READ_NS - now_ns()) / NS_PER_S)
        finally:
            with suppress(Exception):
                source.close()

    def _take(self, poses: Mapping[str, Pose | None], needs_rates: bool) -> None:
        arrived_ns = now_ns()
        for name in self.tracks.keys() & poses.keys():
            pose = poses[name]
            if pose is not None and not isinstance(pose, Pose):
                raise RigError(f'its read() gave a {type(pose).__name__} for "{name}", and not a Pose')
            self.tracks[name].take(pose if needs_rates or not pose else replace(pose, rate=None), arrived_ns)
            self._failure = None
