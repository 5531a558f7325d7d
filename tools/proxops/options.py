"""How to fly a scenario, as against what to fly."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from hil.link.transports.access import Access
from hil.system.pacing import Pace
from hil.system.scheduling import Scheduling
from proxops.errors import InputError

LINKS, PACES = ("zmq", "serial", "inproc"), ("lockstep", "realtime")
# No Python loop keeps deadlines this close together. The rate that is promised is a tenth of it.
MAX_WALL_RATE = 10_000
SLOWEST_SPEED = 1e-3


def _ignore(note: str) -> None:
    """Drop a note: the summary keeps those that matter."""


@dataclass(frozen=True)
class RunOptions:
    """`wait` is how long (s) to wait for the other end. `notify` shows a note to the user.

    With `one_chaser`, `control` and `telemetry` are that chaser's own addresses, not the first of a series.
    `bench` is the URL of the actuators of the chaser numbered `bench_chaser`. `plant` flies in place of the
    truth's dynamics: "basilisk", a user's "module:Class", or that class.
    """

    link: str = "zmq"
    pace: str = "lockstep"
    speed: float = 1.0
    wait: float = 30.0
    arm: bool = False
    control: str | None = None
    telemetry: str | None = None
    one_chaser: bool = False
    bench: str | None = None
    bench_chaser: int = 0
    plant: str | type | None = None
    access: Access = field(default_factory=Access)
    scheduling: Scheduling = field(default_factory=Scheduling)
    notify: Callable[[str], None] = _ignore

    def __post_init__(self) -> None:
        for name, value, known in (("link", self.link, LINKS), ("pace", self.pace, PACES)):
            if value not in known:
                raise InputError(f"--{name} {value}: should be one of {', '.join(known)}.")
        if not (math.isfinite(self.speed) and self.speed >= SLOWEST_SPEED):
            raise InputError(
                f"--speed {self.speed:g}: should be a finite number, at least {SLOWEST_SPEED:g}."
            )
        if self.speed != 1.0 and self.pace != "realtime":
            raise InputError("--speed applies in real time only. Add --pace realtime.")
        if self.plant is not None and self.bench is not None:
            raise InputError(
                "--plant and --bench cannot be used together: a bench drives our own truth only."
            )
        if not 0.0 < self.wait < math.inf:
            raise InputError(f"--wait {self.wait:g}: should be a positive number of seconds.")

    def pace_for(self, period_ns: int) -> Pace:
        wall_rate = 1e9 * self.speed / period_ns
        if wall_rate > MAX_WALL_RATE:
            raise InputError(
                f"--speed {self.speed:g} asks for {wall_rate:.0f} ticks a second, over the limit of "
                f"{MAX_WALL_RATE}. Try --speed {period_ns / 1e6:g}, or --pace lockstep to go flat out."
            )
        return Pace(period_ns, self.pace == "realtime", float(self.speed))
