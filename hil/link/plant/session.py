"""One chaser's session at a plant, and the gate that its commands must pass."""

from collections import Counter, deque
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

from gnc.messages import DUTIES, VALVES_VALID, Command, Measurement, Mode
from hil.link.protocol import RIGID_VERSION, VERSION, Description, Hello, encode_measurement
from hil.logs.digest import new_digest, packed_command
from hil.plant import Craft

# A command dated further ahead than this is no accident of timing.
MOST_COMMANDS_WAITING = 4096

_AGREED = {
    "version": "protocol version",
    "period_ns": "period (ns)",
    "pace": "pace",
    "speed": "speed",
    "thrusters": "number of thrusters",
    "on_off": "on-off valves",
    "plates": "plates",
    "neighbours": "number of other chasers to report",
    "wheels": "number of wheels",
}


def mismatch(offered: Hello, own: Hello) -> str | None:
    """Name the first of the terms on which an executive and a plant differ."""
    if offered.version in (VERSION, RIGID_VERSION) and (reason := _body_mismatch(offered, own)):
        return reason
    for name in (entry.name for entry in fields(Hello) if entry.name in _AGREED):
        theirs, ours = getattr(offered, name), getattr(own, name)
        if theirs != ours:
            return f"{_AGREED[name]} mismatch: the executive has {theirs}, and the plant has {ours}."
    return None


def _body_mismatch(offered: Hello, own: Hello) -> str | None:
    name = f'chaser "{own.chaser[:80]}"'
    if own.rigid and not offered.rigid:
        return (
            f"{name} is a rigid body at the plant, and a point mass to the executive. A rigid body needs "
            f"`inertia` in the executive's scenario, and protocol version {RIGID_VERSION}."
        )
    if offered.rigid and not own.rigid:
        return f"{name} is a rigid body to the executive, and a point mass at the plant."
    if offered.sensors != own.sensors:
        theirs, ours = (", ".join(each.sensors) or "no list of them" for each in (offered, own))
        return (
            f"sensors mismatch for {name}: the executive has {theirs}, and the plant has {ours}. "
            f"A list of sensors takes protocol version {RIGID_VERSION}."
        )
    if offered.attitudes != own.attitudes:
        side = "executive" if offered.attitudes else "plant"
        return (
            f"attitudes mismatch: only the {side} has {name} measure attitudes, as a rigid body or a "
            f'frame = "target" does, by protocol version {RIGID_VERSION}.'
        )
    return None


class Device(Protocol):
    """The real actuators behind a session, or their stand-in."""

    @property
    def flags(self) -> int:
        """Its DEVICE_ bits, as a measurement would carry them now."""

    def arm(self, armed: bool) -> str:
        """Return why not, if it refuses and its flags do not say."""

    def stop(self) -> None:
        """Latch the emergency stop."""

    def tend(self, is_deserted: bool) -> None:
        """Called between ticks. It must disarm once it `is_deserted` by a silent executive."""


@dataclass
class Session:
    """`reply` is the last measurement or END sent, which answers a repeated command.

    `left` says that the executive has confirmed END. `terms` are the plant's own, and `sends_valves` says
    whether this executive gets the valve states that they offer.
    """

    craft: Craft
    terms: Hello
    device: Device | None = None
    description: Description = field(default_factory=Description)
    run: int | None = None
    peer: Hashable = None
    heard_ns: int = 0
    ready: bool = False
    ended: bool = False
    lost: bool = False
    left: bool = False
    sends_valves: bool = False
    arm_serial: int = 0
    arm_refusal: str = ""
    reply: bytes = b""
    last_tick: int = -1
    waiting: deque[tuple[int, Command]] = field(default_factory=deque)
    digest: Any = field(default_factory=new_digest)
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._valves_at = self.terms.layout.valves_at

    def measured(self, tick: int) -> bytes:
        """Return this tick's measurement as a message, which becomes the `reply`."""
        made = self.craft.measure()
        if made is not None and not self.sends_valves and made.values.size > self._valves_at:
            made = Measurement(made.time_ns, made.flags & ~VALVES_VALID, made.values[: self._valves_at])
        self.reply = encode_measurement(self.run or 0, tick, made)
        return self.reply

    def admit(self, tick: int, command: Command, plant_tick: int, lockstep: bool) -> bool:
        """Queue a command for its tick. A duplicate, late or misshapen one is counted and never applied."""
        if tick <= self.last_tick:
            fault = "duplicate"
        elif command.values.size != DUTIES + self.terms.thrusters + self.terms.wheels:
            fault = "malformed"
        elif tick > plant_tick + (0 if lockstep else MOST_COMMANDS_WAITING) and not _is_safing(command):
            fault = "early"
        elif command.expires_ns <= plant_tick * self.terms.period_ns and not command.final:
            fault = "late"
        else:
            if _is_safing(command):
                self.waiting.clear()
            self.waiting.append((plant_tick if _is_safing(command) else tick, command))
            self.last_tick = tick
            self.digest.update(packed_command(tick, command))
            return True
        self.counts[fault] += 1
        return False


def _is_safing(command: Command) -> bool:
    """An executive that is told to stop does not wait for its next deadline, and neither does the plant."""
    return command.final and command.mode is Mode.SAFE
