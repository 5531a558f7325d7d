"""The wire protocol: each message is one msgpack array, [kind, run id, ...]. See docs/protocol.md.

A reader ignores elements and map keys that it does not know, so a later release can add them.
"""

from dataclasses import asdict, dataclass, field, fields
from enum import IntEnum
from typing import Any, TypeVar

import msgpack
import numpy as np

from gnc.messages import DUTIES, NEIGHBOURS, Command, Measurement, Mode
from gnc.orbits.arrays import Vector

VERSION = 1
MAX_MESSAGE_BYTES = 16384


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


class MalformedMessage(ValueError):
    """Bytes that are no message of this protocol."""


@dataclass(frozen=True)
class Hello:
    """The terms on which an executive offers to fly. A plant accepts all of them or refuses."""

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


@dataclass(frozen=True)
class Welcome:
    """`hardware` says that real actuators will move, so the plant waits to be armed."""

    version: int = VERSION
    name: str = ""
    hardware: bool = False


@dataclass(frozen=True)
class End:
    """The plant's last word. Only a simulator has a `score`."""

    reason: str = ""
    interrupted: bool = False
    score: dict[str, Any] = field(default_factory=dict)


Terms = TypeVar("Terms", Hello, Welcome, End)

_MODES = tuple(Mode)
_MEASUREMENT, _COMMAND = int(Kind.MEASUREMENT), int(Kind.COMMAND)
_INT_LIMIT = 2**63
_pack = msgpack.Packer().pack


def encode(kind: Kind, run: int, *body: object) -> bytes:
    """Encode any message but a measurement or a command."""
    parts = [asdict(part) if isinstance(part, Hello | Welcome | End) else part for part in body]
    return _pack([int(kind), run, *parts])


def encode_measurement(run: int, tick: int, measurement: Measurement | None) -> bytes:
    """Without a measurement the message only marks the tick."""
    if measurement is None:
        return _pack((_MEASUREMENT, run, tick, 0, 0, ()))
    return _pack(
        (_MEASUREMENT, run, tick, measurement.time_ns, measurement.flags, measurement.values.tolist())
    )


def encode_command(run: int, tick: int, command: Command) -> bytes:
    goal = None if command.goal is None else command.goal.tolist()
    values = command.values.tolist()
    return _pack(
        (
            _COMMAND,
            run,
            tick,
            command.expires_ns,
            int(command.mode),
            command.phase,
            command.final,
            values,
            goal,
        )
    )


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


def read_measurement(message: list[Any], size: int = NEIGHBOURS) -> tuple[int, Measurement | None]:
    """Return the tick and the first `size` values. Non-finite ones pass: the executive judges them."""
    if len(message) < 6:
        raise MalformedMessage("a measurement has six elements")
    tick, time_ns, flags, values = message[2:6]
    if not (_is_count(tick) and _is_count(time_ns) and _is_count(flags)):
        raise MalformedMessage("tick, time and flags are whole numbers")
    if values == []:
        return tick, None
    return tick, Measurement(time_ns, flags & 0xFFFF, _numbers(values, size, size))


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
    return tick, Command(tick * period_ns, expires_ns, _MODES[mode], phase, numbers, final, goal_state)


def read_terms(message: list[Any], kind: type[Terms]) -> Terms:
    """Return the map that a HELLO, WELCOME or END carries. Keys that it lacks take their defaults."""
    if len(message) < 3 or type(message[2]) is not dict:
        raise MalformedMessage(f"{kind.__name__} carries a map")
    defaults, known = kind(), {}
    for name in (entry.name for entry in fields(kind) if entry.name in message[2]):
        value, expected = message[2][name], type(getattr(defaults, name))
        if type(value) is not expected and (expected, type(value)) != (float, int):
            raise MalformedMessage(f"{name} should be of type {expected.__name__}")
        known[name] = expected(value)
    return kind(**known)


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
