"""Between a user's named values and the executive's flat arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gnc import messages
from gnc.config.flight import FlightConfig
from gnc.config.sensors import sensor_names
from gnc.maths.arrays import Matrix, Vector
from gnc.messages import DUTIES, IMPULSE, PLATE, THRUST, Measurement
from gnc.orbits.constants import NS_PER_S
from proxops.plant.interface import Command, State
from proxops.text import suggestion

__all__ = ["FEEDBACK", "TURNING", "Packer", "numbers", "unpacked"]

# Each field's place among a measurement's attitudes, its size and its flag.
TURNING = {
    "attitude": (messages.ATTITUDE, 4, messages.ATTITUDE_VALID),
    "rate": (messages.RATE, 3, messages.RATE_VALID),
    "target_attitude": (messages.TARGET_ATTITUDE, 4, messages.TARGET_ATTITUDE_VALID),
    "target_rate": (messages.TARGET_RATE, 3, messages.TARGET_RATE_VALID),
}
FEEDBACK = messages.THRUST_VALID | messages.VALVES_VALID | messages.PLATE_VALID | messages.WHEELS_VALID


def numbers(name: str, given: Any, size: int) -> Vector:
    """Return a copy, with a quaternion made exactly unit. Raises ValueError. What is not finite passes."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} should be {size} numbers, and is {str(given)[:60]}") from None
    if values.size != size:
        raise ValueError(f"{name} should be {size} numbers, and has {values.size}")
    if name.endswith("attitude") and math.isfinite(length := math.hypot(*values)):
        if abs(length - 1.0) > 0.01:
            raise ValueError(
                f"{name} should be a unit quaternion [w, x, y, z], and has a length of {length:.3g}"
            )
        values /= length if abs(length - 1.0) > 1e-12 else 1.0
    return values


class Packer:
    """Makes one vehicle's measurements. What the vehicle has no use for is left out."""

    def __init__(self, config: FlightConfig) -> None:
        layout = self._layout = config.layout
        self._places = {
            "position": (messages.RELATIVE, 3, messages.POSITION_VALID),
            "velocity": (messages.RELATIVE + 3, 3, messages.VELOCITY_VALID),
            "target": (messages.TARGET, 6, messages.TARGET_VALID),
            "thrust": (messages.FELT_THRUST, 3, messages.THRUST_VALID),
            "plate": (messages.FELT_PLATE, int(config.plates is not None), messages.PLATE_VALID),
            "wheels": (layout.wheels_at, layout.wheels, messages.WHEELS_VALID),
            "valves": (layout.valves_at, layout.valves, messages.VALVES_VALID),
        }
        for name, (at, size, flag) in TURNING.items():
            self._places[name] = (layout.attitudes_at + at, size * layout.attitudes, flag)
        self._neighbours, self._sensors = config.neighbours, sensor_names(config.sensors)

    def pack(self, state: State, time_ns: int, feedback: Measurement | None = None) -> Measurement | None:
        """`feedback` gives the neighbours and the actuators' values that `state` lacks. Raises ValueError."""
        if not isinstance(state, State):
            raise ValueError(f"expected a proxops.plant.State, and got a {type(state).__name__}")
        if not 0.0 <= state.age < math.inf:
            raise ValueError(f"age should be a number of seconds from 0, and is {state.age}")
        values, flags = np.zeros(self._layout.measurement_size), 0
        if feedback is not None:
            flags, kept = feedback.flags & FEEDBACK, slice(messages.FELT_THRUST, self._layout.attitudes_at)
            values[kept] = feedback.values[kept]
        for name, (at, size, flag) in self._places.items():
            if size and (given := getattr(state, name)) is not None:
                values[at : at + size], flags = numbers(name, given, size), flags | flag
            elif feedback is not None and flags & flag:
                values[at : at + size] = feedback.values[at : at + size]
        self._pack_neighbours(state.neighbours or {}, values, is_needed=feedback is None)
        self._pack_readings(state.readings or {}, values)
        taken_ns = time_ns - round(state.age * NS_PER_S)
        return Measurement(taken_ns, flags, values) if taken_ns >= 0 else None

    def _pack_neighbours(self, given: Mapping[str, Any], values: Vector, is_needed: bool) -> None:
        states = {name.casefold(): state for name, state in given.items()}
        for number, name in enumerate(self._neighbours):
            at = messages.NEIGHBOURS + 6 * number
            if name in states:
                values[at : at + 6] = numbers(f'neighbours["{name}"]', states[name], 6)
            elif is_needed:
                raise ValueError(f'neighbours lacks "{name}", which this chaser keeps clear of')

    def _pack_readings(self, given: Mapping[str, Any], values: Vector) -> None:
        for name, reading in given.items():
            if name not in self._sensors:
                raise ValueError(
                    f'readings has "{name}", which is no sensor. {suggestion(name, self._sensors)}'
                )
            index = self._sensors.index(name)
            at, size = self._layout.sensor_at(index), len(messages.READINGS[self._layout.sensors[index]])
            values[at + messages.HAS_READING] = 1.0
            values[at + messages.READING :][:size] = numbers(f'readings["{name}"]', reading, size)


def unpacked(
    values: Vector,
    time: float,
    mass: float,
    forces: Matrix,
    torques: Matrix,
    isolated: int,
    **delivered: Vector,
) -> Command:
    """`delivered` replaces the `thrust`, `impulse` or `outputs` that `values` ask for."""
    duties = values[DUTIES : DUTIES + len(forces)].copy()
    thrust = delivered.get("thrust", values[THRUST:IMPULSE].copy())
    outputs = delivered.get("outputs", duties.copy())
    return Command(
        time=time,
        mass=mass,
        thrust=thrust,
        impulse=delivered.get("impulse", values[IMPULSE:PLATE].copy()),
        force=outputs @ forces if len(forces) else thrust.copy(),
        torque=outputs @ torques,
        duties=duties,
        outputs=outputs,
        wheel_torques=values[DUTIES + len(forces) :].copy(),
        plate=float(values[PLATE]),
        isolated=tuple(bool(isolated >> bit & 1) for bit in range(len(forces))),
    )
