"""The one scorer. It judges a chaser's path by the scenario's rules, whether that path is true or estimated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gnc.attitude.named_frames import HILL_FRAME, TARGET_FRAME
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import unchecked
from gnc.maths.records import new_record
from gnc.messages import Event, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.geometry import NO_CORRIDOR
from sim.interpolation import CHORDS
from sim.ledger import Samples, new_samples
from sim.scoring.constraints import EDGE, TABLE_EDGE, ZONE, clear_books, limit_table, margins, merged
from sim.scoring.contact import conditions, contact_values, faults_of
from sim.scoring.goal import new_arrival, shortfall
from sim.scoring.verdict import Stretch, limits_summary, verdict
from sim.scoring.watch import HULL, LAST, NOTHING, PORT, SCRATCH_ROWS, WATCH, follow
from sim.scoring.wording import amount
from sim.specs import Constraints, Rules

__all__ = ["WENT_SAFE", "Scorer"]

WENT_SAFE = "the executive went safe"
_NOT_FLYING = {Mode.SAFE: WENT_SAFE, Mode.STANDBY: "the executive was in standby"}
# Further to the side than this many tolerances, a chaser passes the port instead of striking it.
_NEAR_MISS = 20.0


class Scorer:
    """Give it the run with `follow`, call `end_run`, go on with any drift, and read `summary`.

    Until it `is_watching`, only the goal matters, which a caller may check itself with `check_goal` on `arrival`.
    While it `is_joined`, its last sample was scored by the rules as they are now.
    Once `has_struck`, the path is over. If it `drifts`, after an abort or a departure, its aftermath is due.
    """

    def __init__(self, rules: Rules, report: Callable[[Event], None] | None = None) -> None:
        self.rules, self._report, self._follow = rules, report, unchecked(follow)
        goal = rules.goal
        self.arrival, self._scratch = new_arrival(goal, rules.is_rigid), new_samples(SCRATCH_ROWS)
        self._watch = new_record(
            WATCH,
            port=rules.port,
            has_target_frame=TARGET_FRAME in rules.frames,
            axis=goal.contact.axis if goal and goal.contact else 0.0,
            counts_speed=True,
            min_range=math.inf,
        )
        self._moving = [zone for zone in rules.zones if zone.moves]
        self._earlier: list[dict[str, Any]] = []
        self._take_up(rules.by_phase.get(0, rules.constraints))
        self._goal = goal.path.state_at(0.0, np.zeros(6)) if goal and not goal.path.moves else np.zeros(6)
        self.moving_goal = goal.path if goal and goal.path.moves else None
        self.phase, self._phase_starts = 0, [(0.0, 0.0)]
        self._stance: str | None = None
        self._reported: set[str] = set()
        self.has_struck = self.is_watching = self.drifts = False
        self.ended: dict[str, Any] | None = None
        self.abort: str | None = None
        self._miss: str | None = None
        self._run = Stretch()
        self._collision: dict[str, Any] | None = None
        self._set_obstacles()

    @property
    def last(self) -> Samples:
        """The last sample that it was given, or the instant of contact."""
        return self._scratch[LAST : LAST + 1]

    @property
    def min_range(self) -> float:
        """From the target, along as much of the run as it has been given; or, once that has ended, of the drift."""
        return float(self._watch["min_range"][0])

    def note_phase(self, phase: int, time: float, delta_v: float) -> None:
        """A phase that ended as it began was never commanded, and is entered with no length."""
        self.phase = phase
        while len(self._phase_starts) <= min(phase, len(self.rules.laws) - 1):
            self._phase_starts.append((time, delta_v))
        constraints = self.rules.by_phase.get(min(phase, len(self.rules.laws) - 1), self.rules.constraints)
        if constraints is not self.constraints:
            self._earlier = self._margins()
            self._take_up(constraints)
        self._set_obstacles()

    def note_mode(self, mode: Mode, retreating: bool) -> None:
        """Unless the executive is flying its mission, whatever the chaser touches is a collision."""
        self._stance = "the executive was retreating" if retreating else _NOT_FLYING.get(mode)
        self._set_obstacles()

    def move_goal(self, state: Vector) -> None:
        """Take the operator's goal, a Hill state. An attitude that was asked in another frame lapses."""
        if self.arrival["frame"][0] != HILL_FRAME:
            self.arrival["tolerances"][0, 2:] = math.inf
        self._goal, self.moving_goal, self.arrival["frame"] = vector(state), None, HILL_FRAME

    def goal_at(self, time: float, target: Vector) -> Vector:
        """Return what a sample's `goal` should hold."""
        return self.moving_goal.state_at(time, target) if self.moving_goal else self._goal

    def follow(self, samples: Samples, centres: Matrix, is_joined: bool, checks_goal: bool) -> int | None:
        """Score more of the path, as `sim.scoring.watch.follow` does.

        If it strikes anything, return the index of that sample, which is moved back to the instant.
        """
        self.is_joined = True
        found = self._follow(
            self._watch, self.arrival, self._limits, self._scratch, samples, centres, is_joined, checks_goal
        )
        if found == NOTHING:
            return None
        self._report_breaches()
        if found < 0:
            return None
        self.has_struck, self.is_watching = True, False
        if self._stance or self.ended:
            self._collision = self._what_was_struck()
        return found

    def end_run(self, abort: str | None, delta_v: float) -> None:
        """End the run at the last sample. `abort` is the reason, if it was cut short."""
        last, arrival, rules, goal = self.last[0], self.arrival[0], self.rules, self.rules.goal
        time = float(last["time"])
        self.abort = abort or (self._stance if self._collision else None)
        phases = zip(rules.laws, self._phase_starts, [*self._phase_starts[1:], (time, delta_v)], strict=False)
        self.ended = {
            "time_s": time,
            "delta_v_mps": delta_v,
            "position_error_m": float(arrival["errors"][0]),
            "velocity_error_mps": float(arrival["errors"][1]),
            "final_state": last["hill"].tolist(),
            "min_range_m": self.min_range,
            "phases": [
                {"law": law, "start_s": start[0], "end_s": end[0], "delta_v_mps": end[1] - start[1]}
                for law, start, end in phases
            ],
        }
        if rules.is_rigid:
            self.ended["attitude_error_rad"] = float(arrival["errors"][2]) if goal and goal.attitude else None
        if goal and self.has_struck and self._watch["struck"][0] == PORT:
            values = contact_values(arrival, last["goal"][3:], rules)
            rows = conditions(values, arrival["errors"], goal)
            self.ended |= {"contact": values, "contact_conditions": rows}
            self._miss = (faults := faults_of(rows)) and f"at contact, at {amount(time, 's')}, {faults}"
        elif goal and goal.contact:
            self._miss = f"it made no contact, and ended {amount(arrival['errors'][0], 'm')} from the port"
        elif goal:
            self._miss = shortfall(arrival, goal.hold, time)
        elif self.phase < len(rules.laws) - 1:
            self._miss = "its last phase never began"
        self._run, self._collision = Stretch(self._margins(), self._collision), None
        self.drifts = bool(self.abort) or (rules.departs and not self._miss)
        clear_books(self._limits)
        self._watch["min_range"] = math.inf
        self._earlier = []
        self._watch["counts_speed"] = self._watch["breaches"] = 0.0
        self._set_obstacles()

    def touch_port(self, travel: float) -> None:
        """Take a path that its plant has ended as having made contact, if it is within `travel` (m) of doing so.

        What is left of the gap beyond that counts as offset.
        """
        goal, arrival = self.rules.goal, self.arrival[0]
        if not (goal and goal.contact and self._watch["port_width"][0]) or self.has_struck:
            return
        axis = vector(goal.contact.axis)
        gap = float(axis @ arrival["offset"])
        offset = math.hypot(*(arrival["offset"] - min(gap, travel) * axis))
        if (
            gap <= travel + (goal.contact.offset or goal.position_tolerance)
            and offset <= self._watch["port_width"][0]
        ):
            arrival["errors"][0], self._watch["struck"], self.has_struck = offset, PORT, True
            self._collision = self._what_was_struck() if self._stance else None

    def summary(self, has_aftermath: bool) -> dict[str, Any]:
        """Return the score so far. `has_aftermath` says that the drift has been followed to its end."""
        assert self.ended is not None
        goal, drift, miss = (
            self.rules.goal,
            Stretch(self._margins(), self._collision, self.drifts),
            self._miss,
        )
        followed = float(self.last["time"][0]) - self.ended["time_s"]
        success = (
            "it met the goal" if goal else "it departed" if self.rules.departs else "it coasted to the end"
        )
        if goal and goal.contact:
            success = "it made contact"
        elif has_aftermath and not (self.abort or drift.violations):
            success = f"it departed, and its drift stays clear for {followed / 3600.0:.3g} h"
            miss = self._failure_to_leave(self.ended["final_state"])
        outcome, reason = verdict(self.abort, miss, success, self._run, drift)
        summary = {"name": self.rules.name, "outcome": outcome, "reason": reason} | self.ended
        summary |= limits_summary(self._run, drift)
        if collision := self._run.collision or drift.collision:
            summary["collision"] = collision
        if has_aftermath:
            least = min(self.min_range, math.hypot(*self.ended["final_state"][:3]))
            summary["aftermath"] = {
                "horizon_s": self.constraints.horizon,
                "min_range_m": least,
                "violations": sorted(drift.violations | Stretch(collision=collision).violations),
                "followed_s": followed,
            }
        return summary

    def _take_up(self, constraints: Constraints) -> None:
        self.constraints, watch = constraints, self._watch[0]
        self._limits, self._names = limit_table(constraints, self._moving)
        zones = self._limits[self._limits["kind"] == ZONE]
        extent = (np.linalg.norm(zones["centre"], axis=1) + zones["size"].max(axis=1)).max(initial=1.0)
        moves = any(zone.moves for zone in constraints.zones)
        watch["corridor"] = NO_CORRIDOR if constraints.corridor is None else constraints.corridor
        watch["corridor_frame"], watch["breaches"] = constraints.corridor_frame, 0
        watch["reach"] = (
            math.inf if moves or constraints.table_size else 2.0 * extent + math.hypot(*self.rules.port)
        )
        watch["least_chords"] = CHORDS if moves else 1

    def _margins(self) -> list[dict[str, Any]]:
        return merged(self._earlier, margins(self._limits, self._names))

    def _set_obstacles(self) -> None:
        goal, watch = self.rules.goal, self._watch[0]
        is_adrift = self.drifts if self.ended else bool(self._stance)
        is_docking = self.phase >= len(self.rules.laws) - 1 and not self.ended
        width = (goal.contact.offset or goal.position_tolerance) if goal and goal.contact else 0.0
        watch["port_width"] = _NEAR_MISS * width * (is_adrift or is_docking)
        watch["hull"] = self.rules.target_radius * is_adrift
        watch["rim"] = self.drifts and EDGE in self._limits["kind"]
        needs_path = len(self._limits) or watch["port_width"] or watch["hull"] or self.drifts
        self.is_watching, self.is_joined = bool(needs_path) and not self.has_struck, False

    def _failure_to_leave(self, final_state: list[float]) -> str | None:
        for name, row in zip(self._names, self._limits, strict=True):
            if row["entry_time"] < math.inf:
                return f"its drift came back into {name} at {amount(row['entry_time'], 's')}"
            if row["is_inside"]:
                return f"its drift never left {name}"
        start, end = math.hypot(*final_state[:3]), math.hypot(*self.last["hill"][0, :3])
        return (
            None
            if end > start
            else f"its drift led no further away, from {amount(start, 'm')} to {amount(end, 'm')}"
        )

    def _what_was_struck(self) -> dict[str, Any]:
        struck, last, arrival = self._watch["struck"][0], self.last[0], self.arrival[0]
        position, velocity = last["hill"][:3], arrival["velocity"] if struck == PORT else last["hill"][3:]
        speed, offset = math.hypot(*velocity), None
        if struck == PORT:
            offset = float(arrival["errors"][0])
        elif struck == HULL:  # how far its line of flight passes from the centre
            offset = math.hypot(*np.cross(position, velocity)) / (speed or 1.0)
        part = "the port" if struck == PORT else "the target" if struck == HULL else TABLE_EDGE
        return {"part": part, "time_s": float(last["time"]), "speed_mps": speed, "offset_m": offset}

    def _report_breaches(self) -> None:
        """An aftermath lies beyond the end of the log, so only the summary has its breaches."""
        if self._report is None or self.drifts:
            return
        for each in self._margins():
            if each["margin"] < 0.0 and each["name"] not in self._reported:
                self._reported.add(each["name"])
                self._report(
                    Event(round(each["broken_s"] * NS_PER_S), "violation", f"{each['name']} was violated")
                )
