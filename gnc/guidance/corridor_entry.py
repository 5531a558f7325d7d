"""Brings a chaser to the mouth of a turning corridor, outside every zone.

It goes round a sphere that clears them. Where the corridor sweeps too fast to chase, it foresees the sweep, waits
beside its track, and sets off so as to match the mouth as it comes round.
"""

import math

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.goals.tracks import track_of
from gnc.guidance.law import Context, Demand
from gnc.maths.arrays import Vector, vector
from gnc.model import NO_PUSH
from gnc.state import State

# The shares of the thrust for getting about, and for catching up with the mouth.
_TRAVEL_SHARE, _RUN_UP_SHARE = 0.15, 0.35
_PASSAGES_TRIED, _LEAST_CLEARANCE = 48, 0.4


def outer_radius(config: FlightConfig, goal: Goal) -> float:
    """Return the distance (m) from the target beyond which a chaser's centre is clear of the port's
    surroundings.
    """
    corridor, port = config.corridor, config.body and config.body.port
    reaches = [
        math.hypot(*zone.position) + zone.radius for zone in config.keep_out if zone.has_door(corridor)
    ]
    reaches += [math.hypot(*corridor.port) + corridor.length] if corridor else []
    radius = max([math.hypot(*goal.position) + 1.0, *reaches]) + config.safety.margin
    return (
        1.03 * radius
        + (math.hypot(*port.position) if port else 0.0)
        + _LEAST_CLEARANCE
        + 8.0 * config.sensor.position_sigma
    )


def mouth_of(centre: Vector, axis: Vector, radius: float) -> Vector:
    """Return where the line from `centre` along `axis` leaves the sphere."""
    along = float(centre @ axis)
    inside = max(0.0, radius * radius - float(centre @ centre))
    return vector(centre + (math.sqrt(along * along + inside) - along) * axis)


class CorridorEntry:
    """`mouth` is the chaser's centre at the entry, in the goal's frame, which turns at about `spin` (rad/s)."""

    def __init__(
        self, context: Context, tracker: Tracker, goal: Goal, mouth: Vector, spin: float, max_speed: float
    ) -> None:
        self._context, self._tracker, self._max_speed = context, tracker, max_speed
        self._track = track_of(goal.model_copy(update={"position": tuple(mouth.tolist())}), context.config)
        self._radius = math.hypot(*mouth)
        self._sweep = math.tau / spin if spin * self._radius > max_speed else 0.0
        self._delays = np.linspace(0.0, self._sweep, _PASSAGES_TRIED)
        self.restart()

    def restart(self) -> None:
        self._passage: float | None = None
        self._run_up, self._is_running = 0.0, False

    def step(self, state: State) -> Demand | None:
        """Return None once the chaser rides at the mouth."""
        track, now = self._track, state.time
        if not self._sweep:
            mouth = track.state_now(now, state.target, state.attitudes)
            return None if self._is_at(state, mouth) else self._go_round(state, mouth)
        track.follow(now, state.target, state.attitudes)
        if self._passage is None:
            return self._go_round(state, np.concatenate((self._choose_passage(state), NO_PUSH)))
        # It leaves the waiting place half a run-up before the mouth passes there, and is caught a run-up later.
        ran = now - (self._passage - self._run_up / 2.0)
        if not self._is_running:
            waiting = np.concatenate((track.state_at(self._passage)[:3], NO_PUSH))
            self._is_running = ran >= 0.0 and self._is_at(state, waiting)
            if not self._is_running:
                self._passage = self._passage if ran < 0.0 else None
                return self._go_round(state, waiting)
        if ran >= self._run_up:
            return None
        pace, then = ran / self._run_up, self._passage + ran * ran / (2.0 * self._run_up)
        mouth = track.state_at(then)
        acceleration = pace * pace * track.acceleration_at(then) + mouth[3:] / self._run_up
        return self._tracker.follow(state, np.concatenate((mouth[:3], pace * mouth[3:])), acceleration)

    def _choose_passage(self, state: State) -> Vector:
        """Choose the time at which the mouth next passes nearest, of those that leave time. Return its place."""
        now, position = state.time, state.relative[:3]
        acceleration = self._context.thrust.max_acceleration
        speed = math.hypot(*self._track.state_at(now)[3:])
        self._run_up = max(speed / (_RUN_UP_SHARE * acceleration), 10.0 * self._context.period)
        distance = max(0.0, math.hypot(*position) - self._radius)
        soonest = (
            self._run_up / 2.0 + min(distance / self._max_speed, self._sweep) + 3.0 / self._tracker.bandwidth
        )
        times = now + soonest + self._delays
        places = self._track.states_along(times, np.empty((0, 6)))[:, :3]
        nearest = int((places @ position).argmax())
        self._passage = times.item(nearest)
        return vector(places[nearest])

    def _is_at(self, state: State, wanted: Vector) -> bool:
        error = state.relative - wanted
        near = 0.04 * self._radius + 4.0 * state.position_sigma
        return (
            math.hypot(*error[:3]) < near
            and math.hypot(*error[3:]) < near * self._tracker.bandwidth / 2.0 + 4.0 * state.velocity_sigma
        )

    def _go_round(self, state: State, wanted: Vector) -> Demand:
        """Close in on the sphere and go round it at once, never cutting through."""
        position = state.relative[:3]
        distance = math.hypot(*position) or 1e-9
        outward = position / distance
        across = wanted[:3] - (wanted[:3] @ outward) * outward
        angle = math.atan2(math.hypot(*across), float(wanted[:3] @ outward))
        if math.hypot(*across) < 1e-6 * self._radius:
            across = np.cross(outward, np.eye(3)[np.argmin(np.abs(outward))])
        way = (self._radius - distance) * outward + angle * distance * across / math.hypot(*across)
        length = math.hypot(*way) + 1e-12
        braking = _TRAVEL_SHARE * self._context.thrust.max_acceleration
        speed = min(
            self._max_speed,
            math.sqrt(braking * length),
            math.sqrt(braking * distance),
            self._tracker.bandwidth / 2.0 * length,
        )
        # The nearer it is, the more of the mouth's own motion it takes on.
        velocity = way * (speed / length) + wanted[3:] * max(0.0, 1.0 - angle)
        sideways = state.relative[3:] - (state.relative[3:] @ outward) * outward
        return self._tracker.follow(
            state, np.concatenate((position, velocity)), -outward * (sideways @ sideways) / distance
        )
