"""Turns one chaser's faults on and off on their schedule."""

from collections.abc import Callable
from typing import Any

from gnc.messages import Event
from gnc.orbits.constants import NS_PER_S
from sim.actuators.thrusters import Thrusters
from sim.ledger import Ledgers
from sim.specs import ChaserSpec, Fault

NEVER = 2**63 - 1


def injected(spec: ChaserSpec, end: float, drift_end: float) -> list[dict[str, Any]]:
    """List the faults that began by the run's `end` (s). In the drift after it, only a stuck valve tells."""
    listed = []
    for fault in sorted((*spec.faults, *spec.link_faults), key=lambda fault: fault.start_ns):
        if fault.start_ns / NS_PER_S <= (drift_end if fault.kind == "thruster-stuck" else end):
            listed.append(
                {
                    "kind": fault.kind,
                    "start_s": fault.start_ns / NS_PER_S,
                    "end_s": None if fault.end_ns == NEVER else fault.end_ns / NS_PER_S,
                    "part": spec.propulsion.thrusters[fault.thruster].name
                    if fault.kind.startswith("thruster")
                    else getattr(fault, "sensor", None),
                }
            )
    return listed


class FaultSchedule:
    """It sets the actuators' faults itself. The sensors read theirs from `active`."""

    def __init__(
        self, faults: tuple[Fault, ...], valves: Thrusters, ledger: Ledgers, report: Callable[[Event], None]
    ) -> None:
        self._faults, self._valves, self._ledger, self._report = faults, valves, ledger, report
        self._as_built = valves["actual"].copy()
        self.active: list[Fault] = []

    def update(self, time_ns: int, quietly: bool = False) -> int:
        """Return the time of the next change."""
        active = [fault for fault in self._faults if fault.start_ns <= time_ns < fault.end_ns]
        for fault in self._faults:
            if (fault in active) != (fault in self.active) and not quietly:
                self._report(
                    Event(time_ns, "fault", f"{fault.kind} {'begins' if fault in active else 'ends'}")
                )
        self.active[:] = active
        valves, ledger = self._valves, self._ledger
        valves["health"], valves["stuck"], ledger["plate_jammed"] = 1.0, 0.0, 0.0
        valves["actual"] = self._as_built
        for fault in active:
            if fault.kind == "thruster-stuck":
                valves["stuck"][fault.thruster] = 1.0
            elif fault.kind in ("thruster-dead", "thruster-weak"):
                valves["health"][fault.thruster] *= fault.factor if fault.kind == "thruster-weak" else 0.0
            elif fault.kind == "thruster-reversed":
                valves["actual"][fault.thruster] = -self._as_built[fault.thruster]
            elif fault.kind == "plate-jam":
                ledger["plate_jammed"], ledger["plate_wanted"] = 1.0, ledger["plate_angle"]
        edges = (edge for fault in self._faults for edge in (fault.start_ns, fault.end_ns) if edge > time_ns)
        return min(edges, default=NEVER)
