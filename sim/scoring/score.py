"""The books on one chaser's run, and its verdict from the true state."""

import math
from typing import Any

from gnc.orbits.constants import NS_PER_S
from sim.ledger import Ledgers
from sim.specs import ChaserSpec


class Score:
    def __init__(self, spec: ChaserSpec, ledger: Ledgers, period_ns: int) -> None:
        self._spec, self._ledger, self._period_ns = spec, ledger[0], period_ns
        self.phase = 0
        self._phase_starts = [(0.0, 0.0)]
        self.plate_moves = 0
        self._plate_direction = 0.0

    def note_phase(self, phase: int, time: float) -> None:
        """A phase that ended as it began was never commanded, and is entered with no length."""
        self.phase = phase
        while len(self._phase_starts) <= min(phase, len(self._spec.laws) - 1):
            self._phase_starts.append((time, float(self._ledger["delta_v"])))

    def note_plate_command(self, wanted: float) -> None:
        """A move starts from rest, or with a reversal."""
        angle, previous = self._ledger["plate_angle"], self._ledger["plate_wanted"]
        if self._ledger["plate_jammed"] or wanted == previous or abs(wanted - angle) < 1e-9:
            return
        direction = math.copysign(1.0, wanted - angle)
        self.plate_moves += bool(angle == previous or direction != self._plate_direction)
        self._plate_direction = direction

    def goal_was_held(self, tick: int) -> bool:
        goal = self._spec.goal
        held_ns = (tick - int(self._ledger["last_tick_outside"]) - 1) * self._period_ns
        return goal is None or held_ns >= round(goal.hold * NS_PER_S)

    def summary(self, outcome: str, reason: str, time: float) -> dict[str, Any]:
        values = {name: self._ledger[name].tolist() for name in self._ledger.dtype.names}
        state, goal = values["hill"], values["goal"]
        ends = [*self._phase_starts[1:], (time, values["delta_v"])]
        phases = zip(self._spec.laws, self._phase_starts, ends, strict=False)
        separation = values["min_separation"]
        return {
            "name": self._spec.name,
            "outcome": outcome,
            "reason": reason,
            "time_s": time,
            "delta_v_mps": values["delta_v"],
            "position_error_m": math.dist(state[:3], goal[:3]),
            "velocity_error_mps": math.dist(state[3:], goal[3:]),
            "final_state": state,
            "min_range_m": values["min_range"],
            "min_altitude_m": values["min_altitude"],
            **({"min_separation_m": separation} if math.isfinite(separation) else {}),
            "plate_moves": self.plate_moves,
            "propellant_kg": self._spec.body.mass - values["mass"] if self._spec.propulsion.isp else None,
            "phases": [
                {"law": law, "start_s": start[0], "end_s": end[0], "delta_v_mps": end[1] - start[1]}
                for law, start, end in phases
            ],
        }
