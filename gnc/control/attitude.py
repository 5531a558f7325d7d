"""Turns a rigid body to its pointing, and holds it there: wheels first, and thrusters in a deadband.

The error sets a rate, never more than can be braked in time, and the error of that rate sets the torque.
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from gnc.attitude.named_frames import DAY, HILL_FRAME
from gnc.config.body import MAX_WHEELS
from gnc.config.flight import FlightConfig
from gnc.control.layouts import agility_of, main_thrust, turning_axes, wheel_axes, wheels_turn_every_way
from gnc.control.pointing import HOLD, LOOSE_DEADBAND, POINTING, Pointings, pointing_of, reference
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.maths.algebra import add, all_finite, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.maths.rotations import compose, inverse, quaternion, rotation_vector, times, unrotate
from gnc.maths.scratch import scratch_vector
from gnc.maths.turning import rotate_in_place
from gnc.messages import ATTITUDE, RATE
from gnc.state import Demand, Estimates, State

# The rate's error is taken out over this many ticks, and no faster than this gain (1/s) would.
_RATE_TICKS, _MOST_RATE_GAIN, _BRAKING_SHARE = 2.5, 1.5, 0.3
# Wheels are unloaded from this share of their momentum down to this one, with this share of their torque.
_DUMP_FROM, _DUMP_TO, _DUMP_SHARE = 0.7, 0.15, 0.3

_ATTITUDE = record_type(
    inertia=(3, 3),
    axes=3,
    period=1,
    rate_gain=1,
    braking=1,
    slew_rate=1,
    has_thrusters=1,
    # The least change of rate (rad/s) that the thrusters can make, about each axis.
    least_rate=3,
    # Each wheel's axis, its share of a torque on the body, and its limits. `held` is what they can turn about.
    wheels=1,
    wheel_axes=(MAX_WHEELS, 3),
    wheel_shares=(MAX_WHEELS, 3),
    max_torque=MAX_WHEELS,
    max_momentum=MAX_WHEELS,
    held=(3, 3),
    wheel_reach=1,
    # This tick's wishes, and what is carried from tick to tick.
    has_own_torque=1,
    torque=3,
    for_thrusters=3,
    steady=3,
    dumping=1,
    error=1,
    rate_error=1,
    load=1,
    stored=3,
    # A torque (N m) that this tick's thrust is expected to make, beyond what its layout says.
    stray=3,
)
_Attitudes = Annotated[Records, _ATTITUDE]


@helper
def _wanted_rate(error: Triple, deadband: float, control: Record) -> Triple:
    angle = norm(error)
    beyond = max(0.0, angle - deadband)
    rate = min(control.slew_rate, math.sqrt(2.0 * control.braking * beyond), control.rate_gain / 4.0 * beyond)
    return scale(error, -rate / angle) if beyond else (0.0, 0.0, 0.0)


@helper
def _note_wheels(control: Record, momenta: Vector) -> Triple:
    """Return their momentum, and decide whether to unload them."""
    stored, control.load = (0.0, 0.0, 0.0), 0.0
    for wheel in range(int(control.wheels)):
        stored = add(stored, scale(triple(control.wheel_axes[wheel], 0), momenta[wheel]))
        control.load = max(control.load, abs(momenta[wheel]) / control.max_momentum[wheel])
    control.dumping = control.has_thrusters * (control.load > (_DUMP_TO if control.dumping else _DUMP_FROM))
    store(control.stored, 0, stored)
    return stored


@kernel
def _steer(
    controls: _Attitudes,
    pointings: Pointings,
    estimates: Estimates,
    attitudes: Vector,
    momenta: Vector,
    rate_sigma: float,
    days: float,
) -> None:
    """Write the torque that the body needs, and the thrusters' share of it."""
    control, pointing = controls[0], pointings[0]
    own, rate, stored = (
        quaternion(attitudes, ATTITUDE),
        triple(attitudes, RATE),
        _note_wheels(control, momenta),
    )
    wanted, spin = reference(pointing, estimates[0], attitudes, days)
    whole_error, off_rate = (
        rotation_vector(compose(inverse(wanted), own)),
        subtract(rate, unrotate(own, spin)),
    )
    error = (
        whole_error[0] * control.axes[0],
        whole_error[1] * control.axes[1],
        whole_error[2] * control.axes[2],
    )
    control.error, control.rate_error = norm(error), norm(off_rate)
    fine = subtract(_wanted_rate(error, 0.0, control), off_rate)
    coarse = subtract(_wanted_rate(error, pointing.deadband, control), off_rate)
    smooth, pulsed = scratch_vector(3), scratch_vector(3)
    for axis in range(3):
        # Wheels have no deadband, so they learn a steady torque, such as that of a thruster that is out of line.
        if (
            control.load >= 0.98 and control.has_thrusters
        ):  # what it has wound up would keep a full wheel full
            control.steady[axis] = 0.0
        elif control.error < 0.3 and control.load < 0.98:
            control.steady[axis] += control.rate_gain**2 / 8.0 * fine[axis] * control.period
            control.steady[axis] = min(control.braking, max(-control.braking, control.steady[axis]))
        smooth[axis] = (control.rate_gain * fine[axis] + control.steady[axis]) * control.axes[axis]
        # A smaller error of rate would only be overshot by the least pulse, or is noise. Left alone, it drifts
        # slowly.
        band = max(
            0.6 * control.least_rate[axis],
            min(2.0 * rate_sigma + pointing.deadband / 60.0, 0.3 * pointing.most_rate),
        )
        if abs(coarse[axis]) > band:
            change = max(
                control.rate_gain * abs(coarse[axis]),
                min(abs(coarse[axis]), control.least_rate[axis]) / control.period,
            )
            pulsed[axis] = math.copysign(change, coarse[axis]) * control.axes[axis]
    gyroscopic = cross(rate, add(times(control.inertia, rate), stored))
    torque, thrusters = (
        add(times(control.inertia, triple(smooth, 0)), gyroscopic),
        times(control.inertia, triple(pulsed, 0)),
    )
    if norm(triple(pulsed, 0)) > 0.0:
        thrusters = add(thrusters, gyroscopic)
    if control.has_own_torque:
        torque = thrusters = triple(control.torque, 0)
    # About the axes that wheels hold, thrusters give only what is beyond them.
    held = times(control.held, thrusters)
    taken = min(1.0, control.wheel_reach / (norm(held) + 1e-30)) if control.load < 0.95 else 0.0
    thrusters = subtract(thrusters, scale(held, taken))
    if control.dumping:
        thrusters = subtract(
            thrusters,
            scale(
                stored,
                min(_DUMP_SHARE * control.wheel_reach / (norm(stored) + 1e-30), control.rate_gain / 4.0),
            ),
        )
    store(control.torque, 0, torque)
    store(control.for_thrusters, 0, scale(thrusters, control.has_thrusters))


@kernel
def _drive_wheels(controls: _Attitudes, given: Vector, momenta: Vector, torques: Vector) -> None:
    """Write each wheel's torque, to make up what the thrusters have `given`. Too large a one keeps its
    direction.
    """
    control, share = controls[0], 1.0
    lacking = subtract(triple(control.torque, 0), add(triple(given, 0), triple(control.stray, 0)))
    for wheel in range(torques.size):
        torques[wheel] = -dot(triple(control.wheel_shares[wheel], 0), lacking)
        share = min(share, control.max_torque[wheel] / (abs(torques[wheel]) + 1e-300))
    for wheel in range(torques.size):
        room, full = momenta[wheel], control.max_momentum[wheel]
        torques[wheel] = min(
            (full - room) / control.period, max((-full - room) / control.period, share * torques[wheel])
        )


class AttitudeControl:
    """`phase` says which phase is flown. `momenta` is each wheel's, and `sigmas` navigation's; both are live."""

    def __init__(
        self,
        config: FlightConfig,
        thrust: ThrustController,
        state: State,
        events: EventLog,
        phase: Callable[[], int],
        momenta: Vector,
        sigmas: Vector,
    ) -> None:
        assert config.body is not None
        self._config, self._state, self._events, self._phase = config, state, events, phase
        self._allocator, self._momenta, self._sigmas = thrust.valves, momenta, sigmas
        period, thrusters, wheels = config.timing.period, config.thrusters, config.body.wheels
        inertia, axes, count = config.body.inertia, wheel_axes(config) * turning_axes(config), len(wheels)
        # The slowest of a tick and a valve's own cycle sets the gain, unless wheels do the holding.
        cycle = (
            period
            if wheels_turn_every_way(config)
            else max(period, thrusters.min_on_time + thrusters.min_off_time)
        )
        couples = 2.0 * np.abs(self._allocator.torques).max(axis=1) * max(thrusters.min_on_time, 0.0)
        self._control = new_record(
            _ATTITUDE,
            inertia=inertia,
            axes=turning_axes(config),
            period=period,
            rate_gain=min(1.0 / (_RATE_TICKS * cycle), _MOST_RATE_GAIN),
            least_rate=couples / np.diag(inertia),
            wheels=count,
            wheel_reach=min((wheel.max_torque for wheel in wheels), default=0.0),
        )
        control = self._control[0]
        if wheels:
            control["wheel_axes"][:count], control["wheel_shares"][:count] = (
                wheel_axes(config),
                np.linalg.pinv(axes.T, 0.05),
            )
            control["max_torque"][:count] = [wheel.max_torque for wheel in wheels]
            control["max_momentum"][:count] = [wheel.max_momentum for wheel in wheels]
            control["held"] = axes.T @ control["wheel_shares"][:count]
        agility = agility_of(config, self._allocator)
        control["braking"], control["slew_rate"] = _BRAKING_SHARE * agility.acceleration, agility.rate
        control["has_thrusters"] = self._allocator.axis_torque > 0.0
        self.thrust_axis = main_thrust(self._allocator)[0]
        self._pointings = [pointing_of(config, each, self.thrust_axis) for each in config.phases]
        self._own = new_record(
            POINTING, way=HOLD, frame=HILL_FRAME, deadband=LOOSE_DEADBAND / 3.0, most_rate=math.inf
        )
        self.pointing = self._pointings[0]
        self._for_thrusters, self._has_own_torque = (
            flat_view(self._control, "for_thrusters"),
            flat_view(self._control, "has_own_torque"),
        )
        self.errors, self.load, self.stored = (
            flat_view(self._control, *names) for names in (("error", "rate_error"), ("load",), ("stored",))
        )
        self._steer, self._attitude = unchecked(_steer), state.attitudes[:RATE]
        self.stray = flat_view(self._control, "stray")
        self._wheels_at, self._is_full = config.layout.wheel_torques_at, False

    def steer(self, demand: Demand, instead: Records | None = None) -> bool:
        """Set the torque that allocation is to give. Return False if the law's own wish is not finite."""
        state, allocator = self._state, self._allocator
        pointing = self._pointings[self._phase()] if instead is None else instead
        if demand.attitude is not None:
            length = math.hypot(*demand.attitude)
            if not 0.0 < length < math.inf:
                return False
            pointing, self._own["turn"] = self._own, demand.attitude / length
        self._has_own_torque[0] = demand.torque is not None
        if demand.torque is not None:
            if not all_finite(demand.torque):
                return False
            self._control["torque"] = demand.torque
        if pointing is not self.pointing:
            self.pointing, pointing["is_fresh"] = pointing, True
        days = self._config.epoch_days + state.time / DAY
        self._steer(
            self._control, pointing, state.record, state.attitudes, self._momenta, self._sigmas.item(1), days
        )
        allocator.attitude[:], allocator.torque[:] = self._attitude, self._for_thrusters
        return True

    def drive_wheels(self, values: Vector) -> None:
        if not self._momenta.size:
            return
        _drive_wheels(self._control, self._allocator.given_torque, self._momenta, values[self._wheels_at :])
        if (self.load.item() > 0.99) != self._is_full:
            self._is_full = not self._is_full
            if self._is_full:
                self._events.anomaly("wheel-saturated", "a wheel holds all the momentum that it can")

    def in_hill_axes(self, body: Vector) -> Vector:
        turned = body.copy()
        rotate_in_place(self._state.attitudes, turned, 0)
        return turned
