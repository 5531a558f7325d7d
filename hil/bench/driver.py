"""Commands a device tick by tick in place of an executive, and keeps what was fired and how it moved."""

import math
from collections.abc import Callable

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.messages import DUTIES, PLATE, THRUST, Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.bench.track import Track
from hil.errors import LinkError
from hil.link.host.remote import RemoteConnection
from hil.link.protocol import Description
from hil.link.transports.wire import other_causes
from hil.system.pacing import Pace, now_ns
from hil.system.signals import StopRequest

__all__ = ["FAR_FUTURE_NS", "Driver"]

FAR_FUTURE_NS = 2**62
# The commands that open and close a valve may be late by this share of a period.
_LATEST_EDGE = 0.2
_LOOK_NS, _SLOWEST_CLOCK = 50_000_000, 5e-3


class Driver:
    """Every wait is counted in the device's own ticks, so a stall of this computer changes no verdict.

    `reading` is the last measurement. The latch valves of the bits in `isolated` are commanded closed.
    """

    def __init__(self, link: RemoteConnection, fitted: Description, pace: Pace, stop: StopRequest) -> None:
        self.link, self.terms, self.fitted, self.pace, self._stop = link, link.terms, fitted, pace, stop
        self.lead, self.period, self.isolated = 1 + link.lag, pace.period_ns / NS_PER_S, 0
        self.idle = np.zeros(self.terms.layout.command_size)
        self.idle[PLATE] = self.terms.neutral_plate
        self.track = Track(self.terms.layout, self.period)
        self.tick = link.start()
        self.sent_tick, self._origin_ns, self._measured_ns = self.tick - 1, math.inf, now_ns()
        first = self._take_in()
        self.reading = first or self.read()

    def ticks_in(self, seconds: float) -> int:
        return math.ceil(seconds / self.period - 1e-9)

    def values_for(self, outputs: Vector) -> Vector:
        """Return a command's values, given each thruster's duty and each wheel's share of its full torque."""
        values, thrusters = self.idle.copy(), self.terms.thrusters
        values[THRUST : THRUST + 3] = outputs[:thrusters] @ np.reshape(self.fitted.layout, (-1, 3))
        sizes = [*[1.0] * thrusters, *(math.hypot(*wheel) for wheel in self.fitted.wheels)]
        values[DUTIES:] = outputs * sizes
        return values

    def firing(self, index: int) -> Vector:
        return self.values_for(np.eye(self.idle.size - DUTIES)[index])

    def hold(self, values: Vector, most_ticks: int, is_done: Callable[[], bool] = lambda: False) -> bool:
        """Command `values` each tick until `is_done`. Return whether it was."""
        for _ in range(most_ticks):
            self.send(values)
            if self._next() and is_done():
                return True
        return False

    def play(self, outputs: Matrix) -> bool:
        """Command a row of `outputs` each tick, dated as an executive dates it. Say if all were in time."""
        in_time, link, before = True, self.link, np.zeros(outputs.shape[1])
        for row in outputs:
            while self.tick + link.lag <= self.sent_tick and self.pace.realtime:
                self._next()
            tick = self.tick + link.lag
            self.track.fired[tick] = row
            # A lost command would shorten a pulse unseen, and a device drops the second of two.
            for _ in range(1 + (self.pace.realtime and link.wire.lossy and bool(row.any()))):
                self._send_for(tick, self.values_for(row), None)
            late_ns = now_ns() - self._origin_ns - self.pace.offset_ns(self.tick)
            spare_ns = self.pace.offset_ns(link.lag + 1) - link.round_trip_ns
            if (row != before).any():  # a board that acts on arrival moves a pulse's edge by as much
                spare_ns, before = min(spare_ns, int(_LATEST_EDGE * self.pace.period_ns)), row
            self._next_on_time()
            if self.pace.realtime:
                in_time &= late_ns < spare_ns and self.tick + link.lag == tick + 1
        return in_time

    def send(self, values: Vector, expires_ns: int | None = None) -> None:
        tick = max(self.sent_tick + 1, self.tick + self.lead) if self.pace.realtime else self.tick
        self._send_for(tick, values, expires_ns)

    def listen(self) -> None:
        """Let a tick pass without a command, but keep the session."""
        self.link.ping()
        self.read()

    def read(self) -> Measurement:
        """Wait for the next measurement. In real time nothing is sent meanwhile."""
        while True:
            if not self.pace.realtime:
                self.send(self.idle)
            if reading := self._next():
                return reading

    def close(self) -> None:
        tick = max(self.sent_tick + 1, self.tick)
        last = Command(0, FAR_FUTURE_NS, Mode.SAFE, 0, self.idle, final=True, isolated=self.isolated)
        self.link.send(tick, last)
        self.link.finish()

    def _send_for(self, tick: int, values: Vector, expires_ns: int | None) -> None:
        self.sent_tick, expires_ns = tick, expires_ns or tick * self.pace.period_ns + self.terms.timeout_ns
        self.link.send(tick, Command(0, expires_ns, Mode.ACTIVE, 0, values, isolated=self.isolated))
        self.link.ping()

    def _next_on_time(self) -> None:
        """Go on by the clock past one lost measurement, so that it leaves no gap in a pulse."""
        link, pace = self.link, self.pace
        if pace.realtime and self.tick == self._heard_tick:
            spare_ns = pace.offset_ns(link.lag + 1) - link.round_trip_ns
            until_ns = (
                int(self._origin_ns) + pace.offset_ns(self.tick + 1) + min(spare_ns, pace.wall_period_ns) // 2
            )
            if not link.wait_for(self.tick + link.lag + 1, until_ns):
                self.tick += 1
                return
        self._next()

    def _next(self) -> Measurement | None:
        """Wait for the next tick. A rig that has lost sight of its float marks it without a measurement."""
        link, patience_ns = self.link, self.pace.wall_period_ns + self.link.link_timeout * NS_PER_S
        began_ns = now_ns()
        if self.pace.realtime:
            while not link.wait_for(self.tick + link.lag + 1, now_ns() + _LOOK_NS):
                self._stop.check()
                link.newest()  # which raises if the device has ended the session
                if now_ns() - began_ns > patience_ns:
                    raise LinkError(
                        f"The link was lost: no measurement from {link.wire.url}.{other_causes(link.wire)}"
                    )
        else:
            link.next_tick()
        self._stop.check()
        if reading := self._take_in():
            self.reading = reading
        elif now_ns() - self._measured_ns > patience_ns:
            raise LinkError(
                f"{link.wire.url} has measured nothing for {link.link_timeout:g} s. Is it tracking?"
            )
        return reading

    def _take_in(self) -> Measurement | None:
        self.tick, newest = self.link.newest()[0], None
        self._heard_tick = self.tick
        # The promptest measurement dates the device's clock, which may run slow.
        heard_ns = now_ns() - self.pace.offset_ns(self.tick)
        self._origin_ns = min(self._origin_ns + _SLOWEST_CLOCK * self.pace.wall_period_ns, heard_ns)
        while self.link.device.readings:
            (tick, newest), self._measured_ns = self.link.device.readings.popleft(), now_ns()
            self.track.add(tick, newest)
        return newest
