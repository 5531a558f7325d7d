"""The scorer's kernel. It follows a path in straight chords, so that nothing hides between two samples."""

import math
from typing import Annotated

from gnc.attitude.named_frames import TARGET_FRAME
from gnc.maths.algebra import copy_span, dot, norm, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import store_quaternion
from gnc.messages import ATTITUDE, RATE, TARGET_ATTITUDE, TARGET_RATE
from gnc.orbits.geometry import nearest_on_chord
from sim.interpolation import CHORDS, closest_approach, position_between
from sim.ledger import BODY_FRAME, Samples
from sim.scoring.constraints import EDGE, SPEED, ZONE, Limits, plain_margin, score_plainly, score_zone
from sim.scoring.goal import Arrivals, check_goal
from sim.scoring.path import blend, chords_needed, point_in, sample_between, stray, through_sphere, turn_of

# What `follow` returns, when it is not the index of the sample at which something was struck.
NOTHING, BREACH = -1, -2
PORT, HULL, RIM = 1, 2, 3
WATCH = record_type(
    port=3,  # the chaser's, in body axes
    corridor=9,
    corridor_frame=1,
    reach=1,  # m from the target. Beyond it the path is far from every zone
    least_chords=1,
    has_target_frame=1,
    # What can be struck now. The port's plane is solid within `port_width` of it, and the target within `hull`.
    axis=3,
    port_width=1,
    hull=1,
    rim=1,
    counts_speed=1,
    struck=1,
    breaches=1,
    min_range=1,
)
Watches = Annotated[Records, WATCH]
# How far (m) a chord may stray from the path: near a zone, and in the search for contact. Far off, it is a share.
_NEAR_STRAY, _CONTACT_STRAY, _FAR_STRAY = 1e-5, 1e-3, 1e-5
# Nor may a frame turn by more than this (rad) along one.
_NEAR_ANGLE, _CONTACT_ANGLE = 0.01, 0.002
_ORIGIN = (0.0, 0.0, 0.0)
# Rows of the kernel's scratch: the last sample, and the two ends of a chord.
LAST, _START, _END, SCRATCH_ROWS = range(4)


@helper
def _next_chord(scratch: Samples, after: Record, chord: int, chords: int) -> None:
    scratch[_START] = scratch[_END if chord else LAST]
    scratch[_END] = after
    if chord + 1 < chords:
        sample_between(scratch[LAST], after, (chord + 1) / chords, scratch[_END])


@helper
def _strike(watch: Record, arrival: Record, limits: Limits, start: Record, end: Record) -> tuple[int, float]:
    """Return what one chord strikes first, and the share of it that is flown by then."""
    struck, first = 0, math.inf
    if watch.port_width:
        point, axis, port = triple(arrival.point, 0), triple(watch.axis, 0), triple(end.goal, 0)
        before = subtract(point_in(start, point, arrival.frame), port)
        after = subtract(point_in(end, point, arrival.frame), port)
        if dot(axis, before) > 0.0 >= dot(axis, after):
            share = dot(axis, before) / (dot(axis, before) - dot(axis, after))
            if norm(blend(before, after, share)) <= watch.port_width:
                struck, first = PORT, share
    for point in (_ORIGIN, triple(watch.port, 0)):
        enters, leaves = through_sphere(point_in(start, point, 0.0), point_in(end, point, 0.0), watch.hull)
        if 0.0 <= enters < min(leaves, first - 1e-9, 1.0):
            struck, first = HULL, enters
    if watch.rim and limits[-1].kind == EDGE:
        inside, outside = plain_margin(limits[-1], start), plain_margin(limits[-1], end)
        share = inside / (inside - outside) if inside > 0.0 else 0.0
        if outside < 0.0 and share < first:
            struck, first = RIM, share
    return struck, first


@helper
def _stop_at_contact(watch: Record, arrival: Record, limits: Limits, scratch: Samples, after: Record) -> None:
    """If the way to `after` strikes anything, say what, and move `after` back to that instant."""
    before, start, end = scratch[LAST], scratch[_START], scratch[_END]
    chords = chords_needed(before, after, _CONTACT_STRAY, _CONTACT_ANGLE)
    for chord in range(chords):
        _next_chord(scratch, after, chord, chords)
        watch.struck, share = _strike(watch, arrival, limits, start, end)
        if watch.struck:
            position = blend(triple(start.hill, 0), triple(end.hill, 0), share)
            share = (chord + share) / chords
            sample_between(before, after, share, end)
            store(end.hill, 0, position)
            after.time = end.time
            copy_span(end.hill, 0, after.hill, 0, 6)
            for frame in range(BODY_FRAME + 1):
                copy_span(end.poses[frame], 0, after.poses[frame], 0, after.poses.shape[1])
            if arrival.has_attitude:
                store_quaternion(after.attitudes, ATTITUDE, turn_of(end, BODY_FRAME))
            if watch.has_target_frame:
                store_quaternion(after.attitudes, TARGET_ATTITUDE, turn_of(end, TARGET_FRAME))
            for at in (RATE, TARGET_RATE):
                store(
                    after.attitudes,
                    at,
                    blend(triple(before.attitudes, at), triple(after.attitudes, at), share),
                )
            return


@helper
def _from_centre(
    limit: Record, sample: Record, port: Triple, centres: Vector, span: float, share: float
) -> Triple:
    """Return the offset, in the zone's axes, of the point that it holds."""
    centre = triple(limit.centre, 0)
    if limit.column >= 0:
        centre = position_between(limit.centre, centres[int(limit.column) :], span, share)
    return subtract(point_in(sample, port if limit.holds_port else _ORIGIN, limit.frame), centre)


@helper
def _score_limits(
    watch: Record, limits: Limits, scratch: Samples, after: Record, centres: Vector, chords: int
) -> None:
    start, end, port = scratch[_START], scratch[_END], triple(watch.port, 0)
    span = after.time - scratch[LAST].time
    for chord in range(chords):
        _next_chord(scratch, after, chord, chords)
        doors = point_in(start, port, watch.corridor_frame), point_in(end, port, watch.corridor_frame)
        for index in range(limits.shape[0]):
            limit = limits[index]
            if limit.kind == ZONE:
                first = _from_centre(limit, start, port, centres, span, chord / chords)
                last = _from_centre(limit, end, port, centres, span, (chord + 1) / chords)
                score_zone(limit, first, last, doors[0], doors[1], watch.corridor, start.time, span / chords)
            elif limit.kind != SPEED or watch.counts_speed:
                score_plainly(limit, start, end)


@helper
def _note_centres(limits: Limits, centres: Vector) -> None:
    for index in range(limits.shape[0]):
        if limits[index].column >= 0:
            copy_span(centres, int(limits[index].column), limits[index].centre, 0, 6)


@kernel
def follow(
    watches: Watches,
    arrivals: Arrivals,
    limits: Limits,
    scratch: Samples,
    samples: Samples,
    centres: Matrix,
    is_joined: bool,
    checks_goal: bool,
) -> int:
    """Score the way through `samples`: from the last one before them if it `is_joined`, or else from the first.

    `centres` has a row for each, with the Hill state of each zone that moves.
    """
    watch, arrival, before, found = watches[0], arrivals[0], scratch[LAST], NOTHING
    watch.struck = 0.0
    for index in range(samples.shape[0]):
        after = samples[index]
        if not (is_joined or index):
            scratch[LAST] = after
            _note_centres(limits, centres[index])
        distance = norm(nearest_on_chord(triple(before.hill, 0), triple(after.hill, 0))) - stray(
            before, after
        )
        solid = max(watch.hull, norm(triple(after.goal, 0)) + watch.port_width if watch.port_width else 0.0)
        if watch.rim or (solid and distance <= solid + norm(triple(watch.port, 0))):
            _stop_at_contact(watch, arrival, limits, scratch, after)
        watch.min_range = closest_approach(before.hill, after.hill, after.time - before.time, watch.min_range)
        if limits.shape[0]:
            is_near = distance <= watch.reach
            stray_by, angle = (_NEAR_STRAY, _NEAR_ANGLE) if is_near else (_FAR_STRAY * distance, math.inf)
            chords = chords_needed(before, after, stray_by, angle)
            fewest = int(watch.least_chords) if after.time > before.time else 1
            _score_limits(
                watch,
                limits,
                scratch,
                after,
                centres[index],
                max(fewest, chords if is_near else min(chords, CHORDS)),
            )
            _note_centres(limits, centres[index])
        scratch[LAST] = after
        if checks_goal or watch.struck:
            check_goal(arrival, after)
        if watch.struck:
            return index
    breaches = 0
    for index in range(limits.shape[0]):
        breaches += limits[index].margin < 0.0
    if breaches > watch.breaches:
        watch.breaches, found = breaches, BREACH
    return found
