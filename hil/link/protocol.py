"""The wire protocol: each message is one msgpack array, [kind, run id, ...]. See docs/protocol.md.

A reader ignores elements and map keys that it does not know, so a later release can add them.
"""

import math
from dataclasses import asdict, dataclass, field, fields
from enum import IntEnum
from typing import Any, TypeVar

import msgpack
import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import (
    DUTIES,
    MAX_SENSORS,
    NEIGHBOURS,
    READINGS,
    VALVES_VALID,
    Command,
    Layout,
    Measurement,
    Mode,
)

# A session has the lowest version that carries its terms. Attitudes and lists of sensors need the second.
VERSION, RIGID_VERSION = 1, 2
MAX_MESSAGE_BYTES = 16384
# The run id of a sender that has no session.
NO_RUN = 0
# A device disarms itself after this many seconds without a word from its host.
DISARMING_SILENCE = 2.0


class Kind(IntEnum):
    HELLO = 1
    WELCOME = 2
    REFUSE = 3
    START = 4
    MEASUREMENT = 5
    COMMAND = 6
    END = 7
    PING = 8
    PONG = 9
    ARM = 10
    STOP = 11
    STATUS = 12
    DESCRIBE = 13
    DESCRIPTION = 14


class MalformedMessage(ValueError):
    """Bytes that are no message of this protocol."""


@dataclass(frozen=True)
class Hello:
    """The terms on which an executive offers to fly. A plant accepts all of them or refuses.

    Only `valve_states` and `isolation` are wishes, which the plant grants or not in its welcome.
    """

    version: int = VERSION
    chaser: str = ""
    period_ns: int = 0
    pace: str = "lockstep"
    speed: float = 1.0
    thrusters: int = 0
    on_off: bool = False
    plates: bool = False
    neutral_plate: float = 0.0
    timeout_ns: int = 0
    neighbours: int = 0
    valve_states: bool = False
    isolation: bool = False
    rigid: bool = False
    attitudes: bool = False
    wheels: int = 0
    sensors: list[str] = field(default_factory=list)

    @property
    def layout(self) -> Layout:
        valves = self.thrusters if self.valve_states else 0
        return Layout(
            self.thrusters, self.neighbours, self.attitudes, self.wheels, valves, tuple(self.sensors)
        )

    @property
    def needed_version(self) -> int:
        return RIGID_VERSION if self.rigid or self.attitudes or self.wheels or self.sensors else VERSION


@dataclass(frozen=True)
class Welcome:
    """`hardware` says that real actuators will move, so the plant waits to be armed.

    `timeout_ns` is the longest that a device holds one command, whatever that command's expiry.
    `note` is for the host's user to read before flight.
    """

    version: int = VERSION
    name: str = ""
    hardware: bool = False
    timeout_ns: int = 0
    valve_states: bool = False
    isolation: bool = False
    note: str = ""


@dataclass(frozen=True)
class Description:
    """What a plant has, told to anyone who asks. `layout` is each thruster's full force (N, Hill axes).

    A `period_ns` of zero means that the host may choose. A `rigid` body's forces, its thrusters' `positions` (m,
    from the centre of mass) and its `wheels` (each one's full torque, N m) are in body axes. A valve limit (s) of
    zero is none. The host's user is shown the `warning` before anything is armed.
    """

    version: int = VERSION
    name: str = ""
    hardware: bool = False
    period_ns: int = 0
    on_off: bool = False
    plates: bool = False
    slew_time: float = 0.0
    neighbours: int = 0
    layout: list[list[float]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    rigid: bool = False
    attitudes: bool = False
    positions: list[list[float]] = field(default_factory=list)
    wheels: list[list[float]] = field(default_factory=list)
    wheel_momenta: list[float] = field(default_factory=list)
    min_on_time: float = 0.0
    min_off_time: float = 0.0
    max_on_time: float = 0.0
    sensors: list[str] = field(default_factory=list)
    warning: str = ""


@dataclass(frozen=True)
class Status:
    """A device's answer to the ARM of this `serial`. Measurements before `tick` were made before it."""

    serial: int = 0
    flags: int = 0
    tick: int = 0
    reason: str = ""


@dataclass(frozen=True)
class End:
    """The plant's last word. Only a simulator has a `score`."""

    reason: str = ""
    interrupted: bool = False
    score: dict[str, Any] = field(default_factory=dict)


Terms = TypeVar("Terms", Hello, Welcome, Description, Status, End)

# These are sent only when set, so that a session with no use for them costs a small board nothing.
_ADDED_KEYS = {
    *("valve_states", "isolation", "note", "rigid", "attitudes", "wheels", "positions"),
    *("wheel_momenta", "min_on_time", "min_off_time", "max_on_time", "sensors", "warning"),
}
_MODES = tuple(Mode)
_MEASUREMENT, _COMMAND = int(Kind.MEASUREMENT), int(Kind.COMMAND)
_INT_LIMIT = 2**63
_pack = msgpack.Packer().pack


def encode(kind: Kind, run: int, *body: object) -> bytes:
    """Encode any message but a measurement or a command."""
    parts = [
        _as_map(part) if isinstance(part, Hello | Welcome | Description | Status | End) else part
        for part in body
    ]
    return _pack([int(kind), run, *parts])


def _as_map(terms: Hello | Welcome | Description | Status | End) -> dict[str, Any]:
    return {key: value for key, value in asdict(terms).items() if value or key not in _ADDED_KEYS}


def encode_measurement(run: int, tick: int, measurement: Measurement | None) -> bytes:
    """Without a measurement the message only marks the tick."""
    if measurement is None:
        return _pack((_MEASUREMENT, run, tick, 0, 0, ()))
    return _pack(
        (_MEASUREMENT, run, tick, measurement.time_ns, measurement.flags, measurement.values.tolist())
    )


def encode_command(run: int, tick: int, command: Command) -> bytes:
    goal = None if command.goal is None else command.goal.tolist()
    mode, values = int(command.mode), command.values.tolist()
    message = (_COMMAND, run, tick, command.expires_ns, mode, command.phase, command.final, values, goal)
    if command.retreating:
        return _pack((*message, command.isolated, True))
    return _pack((*message, command.isolated) if command.isolated else message)


def compacted(data: bytes) -> bytes:
    """Return a message with the zeros in its arrays as integers, of one byte instead of nine."""
    return _pack([_compact(part) if type(part) is list else part for part in msgpack.unpackb(data)])


def _compact(values: list[Any]) -> list[Any]:
    # Minus zero stays a float, so that every bit of every value crosses the wire.
    return [0 if value == 0.0 and math.copysign(1.0, value) > 0.0 else value for value in values]


def decode(data: bytes) -> list[Any]:
    """Return a message's elements, of which the kind and the run id are checked."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise MalformedMessage(f"{len(data)} bytes, over the limit of {MAX_MESSAGE_BYTES}")
    try:
        message = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MalformedMessage("not msgpack") from error
    if type(message) is not list or len(message) < 2 or not type(message[0]) is type(message[1]) is int:
        raise MalformedMessage("not an array that starts with a kind and a run id")
    return message


def read_measurement(
    message: list[Any], size: int = NEIGHBOURS, valves: int = 0
) -> tuple[int, Measurement | None]:
    """Return the tick, and the first `size` values with `valves` valve states after them.

    States that are absent are left out, with their flag clear. Non-finite values pass: the executive judges them.
    """
    if len(message) < 6:
        raise MalformedMessage("a measurement has six elements")
    tick, time_ns, flags, values = message[2:6]
    if not (_is_count(tick) and _is_count(time_ns) and _is_count(flags)):
        raise MalformedMessage("tick, time and flags are whole numbers")
    if values == []:
        return tick, None
    if valves and flags & VALVES_VALID and type(values) is list and len(values) >= size + valves:
        return tick, Measurement(time_ns, flags & 0xFFFF, _numbers(values, size, size + valves))
    return tick, Measurement(time_ns, flags & 0xFFFF & ~VALVES_VALID, _numbers(values, size, size))


def read_command(message: list[Any], period_ns: int) -> tuple[int, Command]:
    """Return the tick, which is the command's sequence number, and the command."""
    if len(message) < 9:
        raise MalformedMessage("a command has nine elements")
    tick, expires_ns, mode, phase, final, values, goal = message[2:9]
    if not (_is_count(tick) and _is_count(expires_ns) and _is_count(phase) and _is_count(mode)):
        raise MalformedMessage("tick, expiry, mode and phase are whole numbers")
    if mode >= len(_MODES) or type(final) is not bool:
        raise MalformedMessage("unknown mode or final flag")
    numbers = _numbers(values, DUTIES)
    goal_state = None if goal is None else _numbers(goal, 6, 6)
    if sum(values, sum(goal or ())) * 0.0 != 0.0:
        raise MalformedMessage("a command's values are finite")
    command = Command(tick * period_ns, expires_ns, _MODES[mode], phase, numbers, final, goal_state)
    if len(message) > 9:
        command.isolated = message[9] if _is_count(message[9]) else 0
        command.retreating = len(message) > 10 and message[10] is True
    return tick, command


def read_terms(message: list[Any], kind: type[Terms]) -> Terms:
    """Return the map that a message carries. Keys that it lacks take their defaults."""
    if len(message) < 3 or type(message[2]) is not dict:
        raise MalformedMessage(f"{kind.__name__} carries a map")
    defaults, known = kind(), {}
    for name in (entry.name for entry in fields(kind) if entry.name in message[2]):
        value, expected = message[2][name], type(getattr(defaults, name))
        if type(value) is not expected and (expected, type(value)) != (float, int):
            raise MalformedMessage(f"{name} should be of type {expected.__name__}")
        known[name] = expected(value)
    sensors = known.get("sensors", ())
    if len(sensors) > MAX_SENSORS or not all(type(each) is str and each in READINGS for each in sensors):
        raise MalformedMessage(f"sensors are at most {MAX_SENSORS}, each of a known kind")
    return kind(**known)


def read_ping(message: list[Any]) -> list[Any]:
    """Return what a PONG must echo: the token, and any padding."""
    echo = message[2:4]
    if not echo or not _is_count(echo[0]) or any(type(padding) is not bytes for padding in echo[1:]):
        raise MalformedMessage("a ping carries a whole number, and perhaps bytes")
    return echo


def read_arm(message: list[Any]) -> tuple[bool, int]:
    """Return whether to arm, and the request's serial number."""
    if len(message) < 4 or type(message[2]) is not bool or not _is_count(message[3]):
        raise MalformedMessage("ARM carries true or false, and a serial number")
    return message[2], message[3]


def read_description(message: list[Any]) -> Description:
    description = read_terms(message, Description)
    forces = [_numbers(force, 3) for force in (*description.layout, *description.wheels)]
    if not all(force.size == 3 and 0.0 < math.hypot(*force) < math.inf for force in forces):
        raise MalformedMessage(
            "each thruster's force and wheel's torque is three finite numbers, not all zero"
        )
    momenta = _numbers(description.wheel_momenta, 0)
    if momenta.size not in (0, len(description.wheels)) or not ((momenta > 0.0) & (momenta < math.inf)).all():
        raise MalformedMessage("each wheel has a finite greatest momentum, or none has")
    places = [_numbers(position, 3) for position in description.positions]
    if len(places) not in (0, len(description.layout)):
        raise MalformedMessage("each thruster has a position, or none has")
    if not all(place.size == 3 and math.hypot(*place) < math.inf for place in places):
        raise MalformedMessage("each position is three finite numbers")
    if any(type(name) is not str for name in description.names):
        raise MalformedMessage("names are text")
    times = (
        description.slew_time,
        description.min_on_time,
        description.min_off_time,
        description.max_on_time,
    )
    if description.period_ns < 0 or not all(0.0 <= time < math.inf for time in times):
        raise MalformedMessage(
            "the period, the slew time and the valves' limits are finite, and not negative"
        )
    return description


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < _INT_LIMIT


def _numbers(values: Any, at_least: int, at_most: int = -1) -> Vector:
    if type(values) is not list or len(values) < at_least:
        raise MalformedMessage(f"expected an array of at least {at_least} numbers")
    try:
        sum(values)  # the quickest proof that each is a number: numpy would accept text and nil
    except TypeError as error:
        raise MalformedMessage("expected numbers") from error
    return np.fromiter(values, np.float64, at_most if at_most > 0 else len(values))
