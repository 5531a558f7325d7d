"""Flies each hypothesis forward by a step, or back to the time of a late reading."""

import math

from gnc.maths.algebra import add, copy_span, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import IDENTITY, Matrix, Quaternion, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.maths.rotations import compose, from_rotation_vector, quaternion, rotate, unrotate
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.messages import ATTITUDE, RATE
from gnc.navigation.suite.bank import (
    DENSITY,
    FELT,
    HEAD_START,
    KICK,
    POINTING,
    PUSH,
    SCALES,
    SCATTER,
    STEPS_KEPT,
    THRUST_ERRORS,
    Bank,
    Filters,
)
from gnc.orbits.atmosphere import drag
from gnc.orbits.frames import from_axes, hill_axes, hill_rate
from gnc.orbits.gravity import gravity
from gnc.orbits.propagation import BALLISTIC, HILL_PUSH, INERTIAL_PUSH, STEP_ANGLE, propagate

# One burn differs from the next at random, by this share of the steady error.
_SCATTER = 1.0 / 3.0
# A rigid body mixes its thrusters anew as it goes, so what is learnt of their alignment lasts this long a burn (s).
_MIX_TIME = 600.0
# The unmodelled acceleration of the chaser's own orbit (m^2/s^3).
_OWN_ORBIT_NOISE = 1e-6
# A valve that is said to have been open for longer than this many periods is not believed.
_MOST_DUTY = 1.5
_NONE = (0.0, 0.0, 0.0)


@helper
def _tide(gradients: Matrix, first: int, offset: Triple) -> Triple:
    along_x, along_y = (
        scale(triple(gradients[first], 0), offset[0]),
        scale(triple(gradients[first + 1], 0), offset[1]),
    )
    return add(add(along_x, along_y), scale(triple(gradients[first + 2], 0), offset[2]))


@helper
def _fly(fleet: Matrix, span: float, craft: int, earth: Vector, transition: Matrix) -> None:
    """Fly forwards or back, and carry the first six columns of `transition` along the path of `craft`."""
    start, leaving = triple(fleet[craft], 0), triple(fleet[craft], 3)
    for turn in range(2):
        for row in range(2 if span < 0.0 else 0):  # time runs back for a craft that turns round and is towed
            own = fleet[row]
            store(own, 3, scale(triple(own, 3), -1.0))
            own[BALLISTIC], own[HILL_PUSH + 1], own[HILL_PUSH + 2] = (
                -own[BALLISTIC],
                -own[HILL_PUSH + 1],
                -own[HILL_PUSH + 2],
            )
        if turn == 0:
            propagate(fleet, abs(span), earth)
    end = triple(fleet[craft], 0)
    middle = add(scale(add(start, end), 0.5), scale(subtract(leaving, triple(fleet[craft], 3)), span / 8.0))
    # The gradient must have J2 in it: without, a doubt of kilometres along the track leaks into the other axes.
    gradients = scratch_matrix(9, 3)
    for place, at in enumerate((start, middle, end)):
        pull = gravity(at, earth)
        for axis in range(3):
            moved = add(at, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))
            store(gradients[3 * place + axis], 0, subtract(gravity(moved, earth), pull))
    for column in range(6):  # the Runge-Kutta-Nystrom method of order four
        position = (transition[0, column], transition[1, column], transition[2, column])
        velocity = (transition[3, column], transition[4, column], transition[5, column])
        first = _tide(gradients, 0, position)
        second = _tide(
            gradients, 3, add(position, scale(add(velocity, scale(first, span / 4.0)), span / 2.0))
        )
        third = _tide(gradients, 6, add(position, scale(add(velocity, scale(second, span / 2.0)), span)))
        for axis in range(3):
            transition[axis, column] += span * (
                velocity[axis] + span * (first[axis] + 2.0 * second[axis]) / 6.0
            )
            transition[axis + 3, column] += span * (first[axis] + 4.0 * second[axis] + third[axis]) / 6.0


@helper
def _nudge(fleet: Matrix, at: int, change: Triple) -> None:
    """Move the chaser's position or velocity by a vector in Hill axes."""
    store(fleet[1], at, add(triple(fleet[1], at), from_axes(hill_axes(fleet[0]), change)))


@helper
def _with_errors(
    own: Record, attitude: Quaternion, gained: Triple, lever: float, transition: Matrix
) -> Triple:
    """Return in Hill axes what a gain of velocity in body axes comes to, and note its slopes against its errors."""
    axes, actual = hill_axes(own.fleet[0]), gained
    for axis in range(3):
        if gained[axis] == 0.0:
            continue
        first, size = THRUST_ERRORS + 6 * axis + 3 * (gained[axis] < 0.0), abs(gained[axis])
        actual = add(actual, scale(triple(own.means, first), size))
        for part in range(3):
            error = from_axes(
                axes, rotate(attitude, (size * (part == 0), size * (part == 1), size * (part == 2)))
            )
            for row in range(3):
                transition[row, first + part] += error[row] * lever
                transition[row + 3, first + part] += error[row]
    return rotate(attitude, actual)


@helper
def _scale_errors(
    own: Record, shared: Record, attitude: Quaternion, gains: Vector, lever: float, transition: Matrix
) -> Triple:
    """Return in Hill axes what each thruster's own error adds to its gain of speed, and note the slopes."""
    axes, added = hill_axes(own.fleet[0]), _NONE
    for thruster in range(int(shared.thrusters)):
        if gains[thruster]:
            gained = rotate(attitude, scale(triple(shared.directions[thruster], 0), gains[thruster]))
            added, slope = add(added, scale(gained, own.means[SCALES + thruster])), from_axes(axes, gained)
            for row in range(3):
                transition[row, SCALES + thruster] = slope[row] * lever
                transition[row + 3, SCALES + thruster] = slope[row]
    return added


@helper
def _carry(covariance: Matrix, size: int, transition: Matrix, rows: Matrix) -> None:
    """Only the first six states change, and few of the others bear on them."""
    for row in range(6):
        for column in range(size):
            rows[row, column] = 0.0
        for inner in range(transition.shape[1]):
            slope = transition[row, inner]
            for column in range(size if slope else 0):
                rows[row, column] += slope * covariance[inner, column]
    for row in range(6):
        for column in range(6, size):
            covariance[row, column] = covariance[column, row] = rows[row, column]
        for column in range(row + 1):
            total = 0.0
            for inner in range(transition.shape[1]):
                total += rows[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = total


@helper
def _fade(own: Record, shared: Record, span: float) -> None:
    covariance, size, time, kept = own.covariance, int(shared.size), 0.0, 1.0
    for state in range(POINTING, size):
        if shared.times[state] != time:
            time, kept = shared.times[state], math.exp(-span / shared.times[state])
        if kept < 1.0 and shared.variances[state] > 0.0:
            own.means[state] *= kept
            for other in range(size):
                covariance[state, other] *= kept
                covariance[other, state] *= kept
            covariance[state, state] += shared.variances[state] * (1.0 - kept * kept)


@helper
def _head_start(shared: Record, force: Triple, gained: Triple, span: float) -> Triple:
    """A pulse comes early in its period, so it moves the chaser further than its mean would."""
    duty = max(
        abs(force[0]) / shared.reach[int(force[0] < 0.0)],
        abs(force[1]) / shared.reach[2 + (force[1] < 0.0)],
        abs(force[2]) / shared.reach[4 + (force[2] < 0.0)],
    )
    return scale(gained, shared.is_pulsed * span * max(0.0, 1.0 - duty) / 2.0)


@helper
def _add_noise(
    covariance: Matrix, shared: Record, force: Triple, step: float, scatter: float, early: Triple
) -> None:
    noise = shared.acceleration_noise * step
    for axis in range(3):
        covariance[axis, axis] += (noise / 3.0 + scatter / 4.0) * step * step + dot(early, early) / 9.0
        covariance[axis, axis + 3] += (noise + scatter) * step / 2.0
        covariance[axis + 3, axis] += (noise + scatter) * step / 2.0
        covariance[axis + 3, axis + 3] += noise + scatter
        way = 2 * axis + (force[axis] < 0.0)
        burning = shared.is_rigid * step * abs(force[axis]) / shared.reach[way]
        for across in range(1, 3):
            state = THRUST_ERRORS + 3 * way + (axis + across) % 3
            covariance[state, state] += shared.thrust_sigma**2 * burning / _MIX_TIME
    covariance[DENSITY, DENSITY] += shared.density_noise * step


@helper
def _carry_own_orbit(orbit: Vector, step: float, scatter: float) -> None:
    noise = _OWN_ORBIT_NOISE * step + 100.0 * scatter
    orbit[0] += step * (2.0 * orbit[2] + step * (orbit[1] + noise / 3.0))
    orbit[2] += step * (orbit[1] + noise / 2.0)
    orbit[1] += noise


@kernel
def predict(
    bank: Bank,
    filters: Filters,
    span: float,
    thrust: Vector,
    per_mass: float,
    in_body: bool,
    mass: float,
    ballistic: float,
    duties: Vector,
    attitudes: Vector,
    sigmas: Vector,
    earth: Vector,
) -> None:
    """Fly `span` seconds. `thrust` times `per_mass` is an acceleration and then a kick, in body or Hill axes.

    `duties` are those of the thrusters that gave it, or none.
    """
    shared, size, attitude = filters[0], int(filters[0].size), IDENTITY
    if shared.is_rigid:
        attitude = quaternion(attitudes, ATTITUDE)
        spin = subtract(triple(attitudes, RATE), unrotate(attitude, (0.0, 0.0, hill_rate(bank[0].fleet[0]))))
        attitude = compose(attitude, from_rotation_vector(scale(spin, span / 2.0)))
    push, kick = scale(triple(thrust, 0), per_mass), scale(triple(thrust, 3), per_mass)
    if not in_body:
        push, kick = unrotate(attitude, push), unrotate(attitude, kick)
    steps, thrusters = 1 + int(span * hill_rate(bank[0].fleet[0]) / STEP_ANGLE), int(shared.thrusters)
    step, force, gained = span / steps, scale(push, mass), scale(push, span / steps)
    early = rotate(attitude, _head_start(shared, force, gained, span))
    transition, rows = scratch_matrix(6, SCALES + thrusters), scratch_matrix(6, size)
    gains, effort = scratch_vector(thrusters), 0.0
    for thruster in range(min(thrusters, duties.size)):
        if 0.0 < duties[thruster] < _MOST_DUTY:
            gains[thruster] = duties[thruster] * shared.forces[thruster] * step / mass
            effort += (
                gains[thruster] ** 2
            )  # thrusters that are askew do not cancel when they only turn the body
    for _ in range(steps):
        scatter = shared.thrust_sigma**2 * (effort + _SCATTER**2 * (dot(gained, gained) + dot(kick, kick)))
        scatter += sigmas[0] ** 2 * dot(gained, gained)
        for index in range(int(shared.count)):
            own = bank[index]
            fleet = own.fleet
            for row in range(6):
                for column in range(SCALES + thrusters):
                    transition[row, column] = row == column
            _nudge(fleet, 3, _with_errors(own, attitude, kick, step, transition))
            actual = _with_errors(own, attitude, gained, step / 2.0, transition)
            actual = add(actual, _scale_errors(own, shared, attitude, gains, step / 2.0, transition))
            actual = scale(actual, 1.0 / step)
            store(fleet[1], HILL_PUSH, _NONE if shared.inertial_hold else actual)
            store(
                fleet[1],
                INERTIAL_PUSH,
                from_axes(hill_axes(fleet[0]), actual) if shared.inertial_hold else _NONE,
            )
            fleet[0, BALLISTIC] = own.means[DENSITY] * shared.target_ballistic
            fleet[1, BALLISTIC] = own.means[DENSITY] * ballistic
            by_density = subtract(
                drag(triple(fleet[1], 0), triple(fleet[1], 3), ballistic, earth),
                drag(triple(fleet[0], 0), triple(fleet[0], 3), shared.target_ballistic, earth),
            )
            _fly(fleet, step, 0 if shared.knows_chaser else 1, earth, transition)
            _nudge(fleet, 0, early)
            for axis in range(3):
                transition[axis, DENSITY] = by_density[axis] * step * step / 2.0
                transition[axis + 3, DENSITY] = by_density[axis] * step
            _carry(own.covariance, size, transition, rows)
            _add_noise(own.covariance, shared, force, step, scatter, early)
            _fade(own, shared, step)
        _carry_own_orbit(shared.own_orbit, step, scatter)
        slot = int(shared.steps) % STEPS_KEPT
        shared.spans[slot], shared.steps = step, shared.steps + 1.0
        pushes = shared.pushes[slot]
        store(pushes, PUSH, rotate(attitude, push))
        store(pushes, KICK, rotate(attitude, kick))
        store(pushes, HEAD_START, early)
        store(pushes, FELT, add(push, scale(kick, 1.0 / step)))
        copy_span(gains, 0, shared.gains[slot], 0, thrusters)
        pushes[SCATTER], kick = scatter, _NONE
    for state in range(POINTING, SCALES):
        shared.variances[state] = sigmas[0] ** 2
        for index in range(int(shared.count) if shared.is_rigid else 0):
            covariance = bank[index].covariance
            covariance[state, state] = max(covariance[state, state], 0.8 * sigmas[0] ** 2)


@helper
def _has_coasted(shared: Record, step: int) -> bool:
    pushes = shared.pushes[step % STEPS_KEPT]
    return norm(triple(pushes, PUSH)) + norm(triple(pushes, KICK)) == 0.0


@kernel
def go_back(bank: Bank, filters: Filters, age: float, earth: Vector) -> None:
    """Write each hypothesis' fleet as it was `age` seconds ago, and the transition from now to then."""
    shared, gained = filters[0], 0.0
    oldest, longest = max(0, int(shared.steps) - STEPS_KEPT), STEP_ANGLE / hill_rate(bank[0].fleet[0])
    for index in range(int(shared.count)):
        own, left, step, gained = bank[index], age, int(shared.steps), 0.0
        for row in range(6):
            for column in range(6):
                own.back[row, column] = row == column
        for craft in range(2):
            copy_span(own.fleet[craft], 0, own.then[craft], 0, HILL_PUSH)
        while left > 1e-9 and step > oldest:
            step -= 1
            whole, pushes = shared.spans[step % STEPS_KEPT], shared.pushes[step % STEPS_KEPT]
            while _has_coasted(shared, step) and whole < min(left, longest / 2.0) and step > oldest:
                if not _has_coasted(shared, step - 1):
                    break
                step, whole = step - 1, whole + shared.spans[(step - 1) % STEPS_KEPT]  # a coast is one step
            span = min(left, whole)
            store(own.then[1], HILL_PUSH, triple(pushes, PUSH))
            _nudge(own.then, 0, scale(triple(pushes, HEAD_START), -((span / whole) ** 2)))
            _fly(own.then, -span, 0 if shared.knows_chaser else 1, earth, own.back)
            if whole - span < 1e-9:
                _nudge(own.then, 3, scale(triple(pushes, KICK), -1.0))
            # Within a period, it is not known how much of a pulse had come.
            unsure = shared.thrust_sigma + shared.is_pulsed * (1.0 - span / whole)
            left, gained = (
                left - span,
                gained + unsure * (norm(triple(pushes, PUSH)) * span + norm(triple(pushes, KICK))),
            )
    shared.back_variances[1] = gained * gained + shared.acceleration_noise * age
    shared.back_variances[0] = shared.back_variances[1] * age * age / 3.0
