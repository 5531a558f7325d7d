"""Real time: each tick runs at its own deadline, on the newest measurement that has come."""

import struct
from collections.abc import Sequence

from gnc.messages import Order
from hil.flight_log import TIMING_COLUMNS
from hil.interrupts import StopRequest
from hil.loop import ENDINGS, HOUSEKEEPING_NS, Leg, keep_house
from hil.pacing import SPIN_NS, Pace, now_ns, sleep_until, wait_until
from hil.rehearsal import LEAD_NS, Rehearsal
from hil.timing import TimingStats
from hil.vigil import Vigil

__all__ = ["TickClock", "fly_in_real_time"]

# Each overrun adds one to a tally and each good tick takes one off. At this tally the executive goes safe.
OVERRUN_LIMIT = 25
# A deadline trails its measurement by this much, or by more on a slow link, to absorb its jitter.
_MARGIN_NS = 2_000_000
# Two computers' clocks drift apart by tens of parts per million. Deadlines follow at up to 1 part in this.
_SLEW = 2000
# A board's resonator may be slower still. After this many late measurements in a row, deadlines step back.
_LATE_IN_A_ROW = 5

_pack_timing = struct.Struct(f"<{len(TIMING_COLUMNS)}d").pack


class TickClock:
    """Deadlines in step with the plant's clock, whose `plant_tick` has just been heard.

    A command lands one round trip after its measurement was taken. Where that is `lag` whole periods, each
    tick is flown on a measurement that many ticks old, and navigation makes up the difference.
    """

    def __init__(self, pace: Pace, plant_tick: int, round_trip_ns: int) -> None:
        self._pace = pace
        self.margin_ns = min(pace.wall_period_ns * 3 // 10, max(_MARGIN_NS, round_trip_ns // 4))
        self.lag = pace.tick_at(round_trip_ns + self.margin_ns)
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

    def note_age(self, ticks: int) -> None:
        """A tick has been flown on a new measurement that was this old."""
        self._late_in_a_row = self._late_in_a_row + 1 if ticks > self.lag else 0
        if self._late_in_a_row == _LATE_IN_A_ROW:
            period_ns, self._late_in_a_row = self._pace.wall_period_ns, 0
            self._origin_ns += (ticks - self.lag - 1) * period_ns + period_ns // 8


class _TimedLeg:
    def __init__(self, leg: Leg) -> None:
        self.leg, self.timing = leg, TimingStats()
        leg.timing = leg.flight.health["timing"] = self.timing
        self._add_row = leg.flight.recorder.table("timing", TIMING_COLUMNS)
        self._overrun_tally = 0

    def fly(self, tick: int, deadline_ns: int, woke_ns: int, clock: TickClock) -> int:
        """Fly one tick, and return its number: a later one, if the plant turns out to be ahead."""
        connection, flight, executive = self.leg.connection, self.leg.flight, self.leg.flight.executive
        plant_tick, measurement = connection.newest()
        if plant_tick > tick:
            if clock.tick_at(now_ns()) < plant_tick:
                clock.align(plant_tick, woke_ns)
            tick = plant_tick
        if measurement is not None and connection.round_trip_ns:
            clock.note_age(tick - plant_tick)
        received = now_ns()
        executive.navigate(measurement, tick)
        navigated = now_ns()
        executive.guide()
        guided = now_ns()
        command = executive.control()
        controlled = now_ns()
        try:
            connection.send(tick, command)
        finally:
            sent = now_ns()
            flight.log(tick, measurement, command)
        logged = now_ns()
        stages = (
            received - woke_ns,
            navigated - received,
            guided - navigated,
            controlled - guided,
            sent - controlled,
            logged - sent,
        )
        self._add_row(_pack_timing(tick, woke_ns - deadline_ns, *stages))
        self.timing.add(woke_ns - deadline_ns, stages)
        if command.final:
            self.leg.finish()
        else:
            self._note_overrun(logged > clock.deadline_ns(tick + 1))
        return tick

    def _note_overrun(self, overran: bool) -> None:
        self._overrun_tally = self._overrun_tally + 1 if overran else max(0, self._overrun_tally - 1)
        if overran:
            self.timing.overruns += 1
            self.leg.flight.executive.events.anomaly("overrun", "a tick ended after the next one's deadline")
        if self._overrun_tally >= OVERRUN_LIMIT:
            self._overrun_tally = 0
            self.leg.flight.order(Order("safe", "persistent overruns: this computer cannot hold the rate"))


def fly_in_real_time(
    legs: Sequence[Leg], pace: Pace, plant_tick: int, stop: StopRequest, rehearsal: Rehearsal | None = None
) -> None:
    """Fly every leg to its end. Their connections have just been started, at `plant_tick`."""
    lead = legs[0].connection
    clock = TickClock(pace, plant_tick, lead.round_trip_ns)
    vigil = Vigil(pace.wall_period_ns)
    timed = [_TimedLeg(leg) for leg in legs]
    tick, housekeeping_ns = plant_tick + clock.lag, 0
    while flying := [each for each in timed if not each.leg.over]:
        look_ns = clock.deadline_ns(tick) - max(clock.margin_ns, SPIN_NS)
        if look_ns - now_ns() > HOUSEKEEPING_NS:
            sleep_until(min(look_ns, housekeeping_ns))
            keep_house(legs, stop)
            housekeeping_ns = now_ns() + HOUSEKEEPING_NS
            continue
        if now_ns() < look_ns:
            vigil.rest_until(look_ns)
            has_news = flying[0].leg.connection.has_news()
            if lead.round_trip_ns:  # a plant in this process shares its clock
                clock.follow(has_news)
        deadline_ns = clock.deadline_ns(tick)
        if rehearsal and now_ns() < deadline_ns - LEAD_NS:
            sleep_until(deadline_ns - LEAD_NS)
            while now_ns() < deadline_ns - SPIN_NS:
                rehearsal.fly()
            while now_ns() < deadline_ns:  # another sleep would undo it
                pass
        vigil.rest_until(deadline_ns - SPIN_NS)
        woke_ns = wait_until(deadline_ns)
        lateness_ns = woke_ns - deadline_ns
        # Ticks that a stall has swallowed are skipped, not made up in a burst. The stall is this tick's.
        flown = max(tick, clock.tick_at(woke_ns))
        for each in flying:
            try:
                flown = each.fly(flown, deadline_ns, woke_ns, clock)
            except ENDINGS as ending:
                each.leg.cut_short(ending)
            woke_ns = now_ns()
        following = max(flown, clock.tick_at(woke_ns)) + 1
        for each in flying:
            each.timing.skipped += (flown if each.leg.over else following - 1) - tick
        tick = following
        vigil.note(lateness_ns)
        if woke_ns >= housekeeping_ns:
            keep_house(legs, stop)
            housekeeping_ns = woke_ns + HOUSEKEEPING_NS
