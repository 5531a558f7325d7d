"""Real time: each tick runs at its own deadline, on the newest measurement that has come."""

import struct
from collections.abc import Sequence

from gnc.messages import Order
from hil.logs.flight_columns import TIMING_COLUMNS
from hil.loop.cache_warming import LEAD_NS, CacheWarmer
from hil.loop.linked_flight import ENDINGS, HOUSEKEEPING_NS, LinkedFlight, housekeeping
from hil.loop.timing import TimingStats
from hil.system.pacing import SPIN_NS, Pace, now_ns, sleep_until, wait_until
from hil.system.signals import StopRequest
from hil.system.stay_awake import StayAwake
from hil.system.tick_clock import TickClock

__all__ = ["fly_in_real_time"]

# Each overrun adds one to a tally and each good tick takes one off. At this tally the executive goes safe.
OVERRUN_LIMIT = 25
_pack_timing = struct.Struct(f"<{len(TIMING_COLUMNS)}d").pack


class _TimedFlight:
    def __init__(self, linked: LinkedFlight) -> None:
        self.linked, self.timing = linked, TimingStats()
        linked.timing = linked.flight.status["timing"] = self.timing
        self._add_row = linked.flight.recorder.table("timing", TIMING_COLUMNS)
        self._overrun_tally = 0

    def wait_for(self, tick: int, woke_ns: int, clock: TickClock) -> int:
        """Give a late measurement its grace. Return the nanoseconds waited."""
        connection = self.linked.connection
        if connection.wait_for(tick, 0):
            return 0
        self.timing.waited += 1
        connection.wait_for(tick, woke_ns + clock.grace_ns)
        return now_ns() - woke_ns

    def fly(self, tick: int, deadline_ns: int, woke_ns: int, clock: TickClock) -> int:
        """Fly one tick, and return its number: a later one, if the plant turns out to be ahead."""
        connection, flight, executive = (
            self.linked.connection,
            self.linked.flight,
            self.linked.flight.executive,
        )
        plant_tick, measurement = connection.newest()
        if plant_tick > tick:
            if clock.tick_at(now_ns()) < plant_tick:
                clock.align(plant_tick, woke_ns)
            tick = plant_tick
        if measurement is None:
            self.timing.unmeasured += 1
        elif connection.round_trip_ns:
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
            self.linked.finish()
        else:
            self._note_overrun(logged > clock.deadline_ns(tick + 1))
        return tick

    def _note_overrun(self, overran: bool) -> None:
        self._overrun_tally = self._overrun_tally + 1 if overran else max(0, self._overrun_tally - 1)
        if overran:
            self.timing.overruns += 1
            self.linked.flight.executive.events.anomaly(
                "overrun", "a tick ended after the next one's deadline"
            )
        if self._overrun_tally >= OVERRUN_LIMIT:
            self._overrun_tally = 0
            self.linked.flight.order(Order("safe", "persistent overruns: this computer cannot hold the rate"))


def fly_in_real_time(
    linked_flights: Sequence[LinkedFlight],
    pace: Pace,
    plant_tick: int,
    stop: StopRequest,
    warmer: CacheWarmer | None = None,
) -> None:
    """Fly every flight to its end. Their connections have just been started, at `plant_tick`."""
    lead = linked_flights[0].connection
    clock = TickClock(pace, plant_tick, lead.round_trip_ns)
    stay_awake = StayAwake(pace.wall_period_ns)
    timed = [_TimedFlight(linked) for linked in linked_flights]
    tick, housekeeping_ns = plant_tick + clock.lag, 0
    while flying := [each for each in timed if not each.linked.over]:
        look_ns = clock.deadline_ns(tick) - max(clock.margin_ns, SPIN_NS)
        has_news = False
        if look_ns - now_ns() > HOUSEKEEPING_NS:
            sleep_until(min(look_ns, housekeeping_ns))
            housekeeping(linked_flights, stop)
            housekeeping_ns = now_ns() + HOUSEKEEPING_NS
            continue
        if now_ns() < look_ns:
            stay_awake.rest_until(look_ns)
            has_news = flying[0].linked.connection.has_news()
            if lead.round_trip_ns:  # a plant in this process shares its clock
                clock.follow(has_news)
        deadline_ns = clock.deadline_ns(tick)
        if warmer and now_ns() < deadline_ns - LEAD_NS:
            sleep_until(deadline_ns - LEAD_NS)
            while now_ns() < deadline_ns - SPIN_NS:
                warmer.fly()
            while now_ns() < deadline_ns:  # another sleep would undo it
                pass
        stay_awake.rest_until(deadline_ns - SPIN_NS)
        woke_ns = wait_until(deadline_ns)
        lateness_ns = woke_ns - deadline_ns
        # Ticks that a stall has swallowed are skipped, not made up in a burst. The stall is this tick's.
        flown = max(tick, clock.tick_at(woke_ns))
        if clock.grace_ns and lead.round_trip_ns:
            waited_ns = 0 if has_news and flown == tick else flying[0].wait_for(flown, woke_ns, clock)
            clock.note_wait(waited_ns if waited_ns < clock.grace_ns else 0)  # a lost one dates nothing
            # The wait is the plant's lateness, not this loop's.
            deadline_ns, woke_ns = deadline_ns + min(waited_ns, clock.grace_ns), woke_ns + waited_ns
        for each in flying:
            try:
                flown = each.fly(flown, deadline_ns, woke_ns, clock)
            except ENDINGS as ending:
                each.linked.cut_short(ending)
            woke_ns = now_ns()
        following = max(flown, clock.tick_at(woke_ns)) + 1
        for each in flying:
            each.timing.skipped += (flown if each.linked.over else following - 1) - tick
        tick = following
        stay_awake.note(lateness_ns)
        if woke_ns >= housekeeping_ns:
            housekeeping(linked_flights, stop)
            housekeeping_ns = woke_ns + HOUSEKEEPING_NS
