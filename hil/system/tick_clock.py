"""A loop's deadlines, kept in step with the plant's clock."""

from hil.system.pacing import Pace, now_ns

__all__ = ["TickClock"]

# A deadline trails its measurement by this much, or by more on a slow link, to absorb its jitter.
_MARGIN_NS = 2_000_000
# Two computers' clocks drift apart by tens of parts per million. Deadlines follow at up to 1 part in this.
_SLEW = 2000
# A board's resonator may be slower still. After this many late measurements in a row, deadlines step back.
_LATE_IN_A_ROW = 5
# A tick waits for a late measurement for up to this share of its period: a board holds a full pulse open for a
# quarter. A wait on a socket may overshoot by a millisecond, so a fast loop does without.
_GRACE_SHARE, _LONGEST_GRACE_NS, _OVERSHOOT_NS = 0.24, 50_000_000, 1_000_000


class TickClock:
    """Deadlines in step with the plant's clock, whose `plant_tick` has just been heard.

    A command lands one round trip after its measurement was taken. Where that is `lag` whole periods, each
    tick is flown on a measurement that many ticks old, and navigation makes up the difference.

    The margin covers a link's jitter, but not a plant that is woken a scheduler's slice or two late. A margin that
    did would delay every command, so only the tick that needs to waits, for up to `grace_ns`.
    """

    def __init__(self, pace: Pace, plant_tick: int, round_trip_ns: int) -> None:
        self._pace = pace
        self.margin_ns = min(pace.wall_period_ns * 3 // 10, max(_MARGIN_NS, round_trip_ns // 4))
        self.lag = pace.tick_at(round_trip_ns + self.margin_ns)
        spare_ns = pace.offset_ns(self.lag + 1) - round_trip_ns - self.margin_ns
        grace_ns = min(int(_GRACE_SHARE * pace.wall_period_ns), spare_ns // 2, _LONGEST_GRACE_NS)
        self.grace_ns = max(0, grace_ns - _OVERSHOOT_NS)
        self._waits_ns: list[int] = []
        self._slew_ns, self._late_in_a_row = pace.wall_period_ns // _SLEW, 0
        self.align(plant_tick, now_ns() + self.margin_ns)

    def align(self, plant_tick: int, deadline_ns: int) -> None:
        self._origin_ns = deadline_ns - self._pace.offset_ns(plant_tick + self.lag)

    def deadline_ns(self, tick: int) -> int:
        return self._origin_ns + self._pace.offset_ns(tick)

    def tick_at(self, time_ns: int) -> int:
        return self._pace.tick_at(time_ns - self._origin_ns)

    def follow(self, measurement_was_early: bool) -> None:
        """Settle where half of the measurements have come one margin before their deadline."""
        self._origin_ns += -self._slew_ns if measurement_was_early else self._slew_ns

    def note_wait(self, waited_ns: int) -> None:
        """A measurement came this long after its deadline, or 0. If each does, the deadlines are too early."""
        self._waits_ns = [*self._waits_ns, waited_ns] if waited_ns else []
        if len(self._waits_ns) == _LATE_IN_A_ROW:
            self._origin_ns += min(self._waits_ns) + self.margin_ns
            self._waits_ns = []

    def note_age(self, ticks: int) -> None:
        """A tick has been flown on a new measurement that was this old."""
        self._late_in_a_row = self._late_in_a_row + 1 if ticks > self.lag else 0
        if self._late_in_a_row == _LATE_IN_A_ROW:
            period_ns, self._late_in_a_row = self._pace.wall_period_ns, 0
            self._origin_ns += (ticks - self.lag - 1) * period_ns + period_ns // 8
