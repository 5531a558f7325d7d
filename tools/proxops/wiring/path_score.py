"""Gives the one scorer a path that is not being flown now: an estimate, or a log of the truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix, Vector, vector
from gnc.messages import TARGET_RATE, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.frames import eci_to_hill, hill_to_eci
from gnc.orbits.propagation import BALLISTIC, new_fleet, propagate
from hil.logs.recorder import NullRecorder
from proxops.scenario.parsing import as_truth
from proxops.scenario.schema import Scenario
from proxops.wiring.rules import rules_of
from proxops.wiring.truth import empty_world, vehicle
from sim import specs
from sim.chaser import ChaserTruth
from sim.dynamics.aftermath import follow_aftermath
from sim.ledger import Samples, new_samples
from sim.scoring.scorer import WENT_SAFE, Scorer

__all__ = ["Path", "PathScorer"]

# A long log is scored in blocks of this many rows, which keeps memory flat.
_BLOCK = 4096


@dataclass(frozen=True)
class Path:
    """A row an instant, in order: Hill `state`, inertial `target`, and the 14 `attitudes` of a measurement.

    `others` has the Hill states of other chasers, by their index. What is NaN is taken as the scenario starts it.
    """

    time: Vector
    state: Matrix
    target: Matrix
    attitudes: Matrix
    delta_v: Vector
    others: Mapping[int, Matrix] = field(default_factory=dict)


class PathScorer:
    """One chaser's. Give it the path in stretches, with the orders that held over each, and ask for the `result`.

    Drifting zones, and the aftermath of an abort, are flown under the scenario's gravity and exponential air.
    """

    def __init__(self, scenario: Scenario, index: int, is_estimate: bool = False) -> None:
        truth = as_truth(scenario)
        self._rules, self._table, self._is_estimate = (
            rules_of(scenario, truth, index),
            truth.chaser[index],
            is_estimate,
        )
        self._world = empty_world(truth, truth.target.orbit.state(truth.environment))
        self._scorer, world = Scorer(self._rules), self._world
        self._moving = [zone for zone in self._rules.zones if zone.moves]
        drifting = (
            vector(zone.position + zone.velocity) for zone in self._moving if zone.velocity is not None
        )
        self._fleet = new_fleet(world.target, *(hill_to_eci(world.target, each) for each in drifting))
        self._fleet[:, BALLISTIC] = world.density_scale * world.target_body.ballistic
        self._fleet_time, self._earth = 0.0, world.environment.packed()
        own = self._table.attitude.turn if self._table.attitude else specs.AttitudeSpec().turn
        self._attitudes = vector((*own, *specs.ORIGIN, *world.target_attitude.turn, *specs.ORIGIN))
        self._centres = np.full(6 * len(self._moving), math.nan)
        self._count, self._delta_v, self._altitude, self._mode = 0, 0.0, math.inf, Mode.ACTIVE
        self._target, self._has_drifted, self._is_aloft = world.target, False, True

    def note_orders(self, mode: Mode, phase: int, goal: Vector | None, retreating: bool) -> None:
        """Take what the executive does from the last state on. `goal` is the operator's, if there is one."""
        scorer = self._scorer
        if scorer.ended or scorer.has_struck:
            return
        self._mode, constraints = mode, scorer.constraints
        scorer.note_mode(mode, retreating)
        scorer.note_phase(phase, float(scorer.last["time"][0]), self._delta_v)
        if goal is not None:
            scorer.move_goal(goal)
        if self._count and scorer.constraints is not constraints:  # the new ones start from the last state
            scorer.follow(scorer.last.copy(), self._centres.reshape(1, -1), False, False)

    def follow(self, path: Path) -> bool:
        """Score more of the path. Return whether it has made contact, which ends the run."""
        scorer = self._scorer
        for start in range(0, len(path.time), _BLOCK):
            if scorer.has_struck or scorer.ended:
                break
            samples, centres = self._sampled(path, slice(start, start + _BLOCK))
            struck = scorer.follow(samples, centres, self._count > 0, True)
            last = len(samples) - 1 if struck is None else struck
            self._centres = centres[last]
            self._count, self._delta_v = self._count + last + 1, float(path.delta_v[start + last])
            self._target, states = samples["target"][last].copy(), samples["hill"][: last + 1]
            up = np.linalg.norm(samples["target"][: last + 1, :3], axis=1) + states[:, 0]
            self._altitude = min(self._altitude, np.hypot(up, np.hypot(states[:, 1], states[:, 2])).min())
        return scorer.has_struck

    def touch_port(self) -> None:
        """A plant that ends a run at contact does so between two ticks, and the path may stop just short."""
        closing = math.hypot(*self._scorer.arrival["velocity"][0])
        self._scorer.touch_port(2.0 * closing * self._world.period_ns / NS_PER_S)

    def result(self, abort: str | None = None, has_aftermath: bool = True) -> dict[str, Any]:
        """End the run, and return a chaser's score. `abort` is the reason, if it was abandoned."""
        scorer = self._scorer
        if not scorer.ended:
            abort = abort or (WENT_SAFE if self._mode in (Mode.SAFE, Mode.STANDBY) else None)
            scorer.end_run(None if scorer.has_struck else abort, self._delta_v)
            if scorer.drifts and has_aftermath and self._count:
                self._drift()
        score = scorer.summary(self._has_drifted)
        if self._has_drifted:
            score["aftermath"]["reentered"] = not self._is_aloft
        return score | {
            "min_altitude_m": 0.0
            if self._world.table
            else float(self._altitude - self._world.environment.radius),
            "plate_moves": 0,
            "ticks": self._count,
            "target_final_eci": self._target.tolist(),
            "scored_from": "estimate" if self._is_estimate else "truth",
        }

    def _sampled(self, path: Path, rows: slice) -> tuple[Samples, Matrix]:
        times, targets, attitudes = path.time[rows], path.target[rows], path.attitudes[rows]
        samples, centres = new_samples(len(times)), np.full((len(times), len(self._moving), 6), math.nan)
        samples["time"], samples["hill"] = times, path.state[rows]
        samples["attitudes"] = np.where(np.isfinite(attitudes), attitudes, self._attitudes)
        is_known = np.isfinite(targets).all() and np.cross(targets[:, :3], targets[:, 3:]).any(axis=1).all()
        samples["target"] = self._world.target if self._world.table else targets
        drifting = [place for place, zone in enumerate(self._moving) if zone.around is None]
        for row, time in enumerate(times.tolist() if drifting or not is_known else ()):
            propagate(self._fleet, time - self._fleet_time, self._earth)
            self._fleet_time = time
            if not is_known:
                samples["target"][row] = self._fleet[0, :6]
            for craft, place in enumerate(drifting, start=1):
                centres[row, place] = eci_to_hill(self._fleet[0], self._fleet[craft])
        for place, zone in enumerate(self._moving):
            if zone.around is not None and zone.around in path.others:
                centres[:, place] = path.others[zone.around][rows]
        scorer = self._scorer
        instants = (
            zip(times.tolist(), samples["target"], strict=True)
            if scorer.moving_goal
            else [(0.0, self._target)]
        )
        samples["goal"] = [scorer.goal_at(time, vector(target)) for time, target in instants]
        if self._rules.frames or self._rules.is_rigid:
            from sim.dynamics.frames import place_all_frames, wanted_frames  # a cost to those who use it

            place_all_frames(samples, wanted_frames(self._rules), self._world.epoch_days)
        return samples, centres.reshape(len(times), self._centres.size)

    def _drift(self) -> None:
        """Carry on from the last state as the truth would. Other chasers are taken to drift too."""
        last, rules, world, plates = self._scorer.last[0], self._rules, self._world, self._table.plates
        # A neighbour that was never seen is put out of the way, on the far side of the orbit's plane.
        states = iter(
            np.where(
                np.isfinite(self._centres), self._centres, [0.0, 0.0, 1e5, 0.0, 0.0, 0.0] * len(self._moving)
            )
            .reshape(-1, 6)
            .tolist()
        )
        zones = tuple(_restarted(zone, next(states)) if zone.moves else zone for zone in rules.zones)
        rules = replace(rules, constraints=replace(rules.constraints, zones=zones), by_phase={})
        area = world.target_body.ballistic * (self._table.mass or 1.0) / (self._table.cd or math.inf)
        spec = vehicle(self._table, last["hill"].copy(), rules, plates.angle_for(area) if plates else 0.0)
        truth = ChaserTruth(spec, replace(world, target=last["target"].copy()), NullRecorder(), [])
        attitudes = last["attitudes"].copy()
        if world.target_attitude.motion != "free":
            attitudes[TARGET_RATE:] = 0.0
        truth.replace_state(last["hill"], last["target"], attitudes)
        truth.take_over(self._scorer)
        follow_aftermath([truth], float(last["time"]), None)
        self._has_drifted, self._is_aloft = True, truth.is_aloft


def _restarted(zone: specs.Zone, state: list[float]) -> specs.Zone:
    x, y, z, vx, vy, vz = state
    return replace(zone, position=(x, y, z), velocity=(vx, vy, vz), around=None)
