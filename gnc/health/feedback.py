"""Sets what the valves, or a force sensor, report beside what was commanded.

A valve may lag, and a command may come late, be held or be lost. None of those is a thruster's fault.
"""

from gnc.health.thrust_record import BY_FORCE, BY_VALVES, NOTHING, STUCK, TICKS_KEPT, UNAPPLIED, duty_at
from gnc.maths.algebra import add, dot, norm, scale, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record
from gnc.maths.scratch import scratch_vector
from gnc.messages import FELT_THRUST, VALVES_VALID

WEAK_UNDER = 0.7
_HEALTHY_OVER, _LOSSY_SHARE = 0.85, 0.75
# Under this share of its duty, a valve has not opened: what it reports is the tail of an earlier pulse.
_FIRED = 0.1
# The least excess that counts as a leak, from a valve's own state and from a force sensor; and their noise.
_VALVE_LEAK, _FORCE_LEAK, _FORCE_NOISE = 0.05, 0.25, 0.12
# How many pulses must fail: on a sound link, on one in doubt, and there if nothing else fired either.
_ASKS, _ASKS_IN_DOUBT, _SILENCES_IN_DOUBT = 2.0, 8.0, 16.0
_LEAST_UNAPPLIED, _LATE_TICKS = 5.0, 20.0


@helper
def _ceiling(watch: Record, tick: int, index: int) -> float:
    """Return the highest duty of any command that could still have been acting in `tick`."""
    highest = watch.stuck[index]
    for earlier in range(max(0, tick - min(int(watch.timeout), TICKS_KEPT - 8)), tick + 4):
        highest = max(highest, duty_at(watch, earlier, index))
    return highest


@helper
def _leaks(watch: Record, index: int, reported: float, excess: float, least: float) -> bool:
    """A valve that is closing slowly reports less each tick, and a stuck one does not."""
    before, watch.reported[index] = watch.reported[index], reported
    if excess < least or reported < 0.98 * before - least / 5.0:
        watch.leak[index] = watch.leak_ticks[index] = 0.0
        return False
    watch.leak[index] += excess
    watch.leak_ticks[index] += 1.0
    is_plain = least == _VALVE_LEAK and excess >= 0.5 and reported >= max(0.9, before + 0.3)
    return is_plain or (watch.leak_ticks[index] >= 2.0 and watch.leak[index] >= 0.5)


@helper
def _falls_short(watch: Record, index: int, tick: int, wanted: float, reported: float, is_late: bool) -> bool:
    """Set all that was given beside what was asked long enough ago to have been given."""
    if watch.asked[index] == 0.0:
        watch.asked_at[index], watch.given[index] = tick, 0.0
    watch.asked[index] += wanted
    watch.given[index] += reported
    watch.asks[index] += wanted > 0.0
    asked, given = watch.asked[index], watch.given[index]
    # Lost commands take their share of every thruster's pulses.
    allowance = _LOSSY_SHARE if tick < watch.lossy_until else 1.0
    if given >= allowance * _HEALTHY_OVER * asked:
        watch.asked[index] = watch.asked_before[index] = watch.asks[index] = 0.0
    elif tick - watch.asked_at[index] >= watch.settling and not is_late:
        before, watch.asked_before[index], watch.asked_at[index] = watch.asked_before[index], asked, tick
        enough = watch.asks[index] >= (_ASKS_IN_DOUBT / allowance**3 if tick < watch.doubt_until else _ASKS)
        watch.found[index] = 1.0 - given / asked
        return enough and before >= watch.least_asked and given < allowance * WEAK_UNDER * before
    return False


@helper
def _note_silence(watch: Record, tick: int, wanted: Vector) -> int:
    """Nothing at all fired. Either the link failed, or every thruster that was asked is dead."""
    count, in_doubt, verdict = int(watch.count), tick < watch.doubt_until, NOTHING
    if watch.silent_run == 0.0:
        watch.silent_since = tick
    watch.silent_run += 1.0
    for index in range(count):
        watch.silent[index] += wanted[index] > 0.0
        watch.silent_ways[index] += wanted[index]
    several = 0
    for index in range(count):
        several += watch.silent_ways[index] > 0.0
    # A lossy link drops a few in a row by chance, and a late one drops them all.
    is_late = watch.age >= watch.timeout
    is_long = (
        watch.silent_run >= _LEAST_UNAPPLIED * (1.0 if is_late else 3.0)
        and tick - watch.silent_since >= watch.settling
    )
    if is_long and (is_late or several > (1 if in_doubt else 2)):
        return UNAPPLIED
    for index in range(count):
        is_enough = watch.silent[index] >= (_SILENCES_IN_DOUBT if in_doubt else _ASKS)
        if (
            is_enough
            and several == 1
            and watch.silent_ways[index] >= watch.least_asked
            and tick - watch.silent_since >= 1
        ):
            watch.found[index], verdict = 1.0, BY_VALVES
    return verdict


@helper
def judge_feedback(watch: Record, values: Vector, flags: int, tick: int) -> int:
    """Judge the feedback of `tick`, and mark in `found` each hypothesis that holds."""
    count, has_valves = int(watch.count), flags & VALVES_VALID != 0
    wanted, reported = scratch_vector(count), scratch_vector(count)
    felt, expected, effort, fired = triple(values, FELT_THRUST), (0.0, 0.0, 0.0), 0.0, 0.0
    for index in range(count):
        wanted[index] = duty_at(watch, tick, index) * abs(watch.gains[index])
        expected = add(expected, scale(triple(watch.wrenches[index], 0), wanted[index]))
        effort += wanted[index] * norm(triple(watch.wrenches[index], 0))
    for index in range(count):
        force = triple(watch.wrenches[index], 0)
        if has_valves:
            reported[index] = values[int(watch.valves_at) + index]
            fired += reported[index] > _FIRED * wanted[index] > 0.0
        else:  # what it gave, if it alone is at fault
            reported[index] = wanted[index] + dot(subtract(felt, expected), force) / dot(force, force)
            counts = wanted[index] >= 0.1 and wanted[index] * norm(force) >= 0.2 * effort
            if watch.by_force and watch.trial % STUCK == index and watch.trial >= 0.0:
                trial = int(watch.trial)
                sign = 1.0 - wanted[index] if trial >= STUCK else -wanted[index]
                watch.fit[trial] += sign * (reported[index] - wanted[index]) / _FORCE_NOISE**2
                watch.weight[trial] += sign * sign / _FORCE_NOISE**2
            fired += norm(felt) > 0.2 * norm(expected) or norm(expected) < 0.5 * effort
            wanted[index] *= counts
    if watch.trial >= 0.0:
        return NOTHING
    source, verdict, asked = BY_VALVES if has_valves else BY_FORCE, NOTHING, wanted.sum()
    is_silent = fired == 0.0 and asked > 0.0
    if is_silent:
        verdict = _note_silence(watch, tick, wanted)
        verdict = source if verdict == BY_VALVES else verdict
    elif asked > 0.0:
        watch.silent_run, watch.applied_tick = 0.0, tick
    for index in range(count):
        force, excess, state = triple(watch.wrenches[index], 0), 0.0, reported[index]
        if not has_valves:
            state = dot(felt, force) / dot(force, force)
        is_late = has_valves and state > wanted[index] + 1e-3
        if is_late:
            watch.doubt_until = max(watch.doubt_until, tick + _LATE_TICKS)
            excess = state - _ceiling(watch, tick, index)
        elif not has_valves and state > _FORCE_LEAK:
            excess = state
            for other in range(count):
                along = abs(dot(triple(watch.wrenches[other], 0), force)) / dot(force, force)
                excess -= 1.1 * along * _ceiling(watch, tick, other)
        if _leaks(watch, index, state, excess, _VALVE_LEAK if has_valves else _FORCE_LEAK):
            watch.found[STUCK + index], verdict = min(1.0, state), source
        if is_silent:
            continue
        if asked > 0.0:
            watch.silent_ways[index] = 0.0
        if reported[index] > _FIRED * wanted[index] > 0.0:
            watch.silent[index] = 0.0
        elif wanted[index] > 0.0 and tick < watch.doubt_until:
            # A mix of whole and absent pulses is the link's doing. A dead thruster's are all absent.
            watch.silent[index] += 1.0
            watch.found[index] = watch.silent[index] >= _SILENCES_IN_DOUBT
            verdict = source if watch.found[index] else verdict
            continue
        given = reported[index] if has_valves or wanted[index] else 0.0
        if _falls_short(watch, index, tick, wanted[index], given, is_late):
            verdict = source
        else:
            watch.found[index] = 0.0
    return verdict
