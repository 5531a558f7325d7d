"""The flight software as an object, for a loop that is the user's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.config.body import Attitude
from gnc.config.flight import FlightConfig
from gnc.executive import Executive
from gnc.messages import ORDER_KINDS, Event, Order
from gnc.orbits.constants import NS_PER_S
from proxops.errors import InputError
from proxops.plant.interface import Command, State
from proxops.plant.packing import TURNING, Packer, numbers, unpacked
from proxops.scenario.schema import Scenario
from proxops.text import suggestion
from proxops.wiring.flight import flight_config

__all__ = ["FlightSoftware", "executive"]


def _start(config: FlightConfig) -> State:
    position, velocity = config.target[:3], config.target[3:]
    hill_rate, turning = np.cross(position, velocity) / (position @ position), dict[str, Any]()
    bodies = {
        "": config.body and config.body.attitude,
        "target_": config.layout.attitudes and config.target_attitude,
    }
    for prefix, attitude in bodies.items():
        if isinstance(attitude, Attitude):
            w, x, y, z = turning[f"{prefix}attitude"] = np.array(attitude.turn)
            # Without a rate it is at rest in its frame. Hill's turns about z, which is this in body axes.
            upright = np.array([2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)])
            spin = np.linalg.norm(hill_rate) * (getattr(attitude, "motion", "") != "inertial")
            turning[f"{prefix}rate"] = np.array(attitude.rate or spin * upright)
    wheels = np.zeros(config.layout.wheels)
    return State(
        config.start[:3].copy(),
        config.start[3:].copy(),
        target=config.target.copy(),
        wheels=wheels,
        **turning,
    )


class FlightSoftware:
    """Call `step` once each `period` (s) of your own time. It has no clock, keeps no log and scores nothing.

    `start` is where the scenario starts, and `events` lists what has happened. It is `done` after its last command.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        config = self._config = flight_config(scenario, index)
        self._executive, self._packer = Executive(config), Packer(config)
        fitted = config.thrusters.fitted
        self._forces = np.reshape([np.multiply(each.force, each.unit_direction) for each in fitted], (-1, 3))
        self._torques = np.cross(np.reshape([each.position for each in fitted], (-1, 3)), self._forces)
        self.period, self.done = config.timing.period_ns / NS_PER_S, False
        self.start = _start(config)
        self.events: list[Event] = self._executive.events.take()

    @property
    def time(self) -> float:
        """That of the next step (s)."""
        return (self._executive.tick + 1) * self._config.timing.period_ns / NS_PER_S

    @property
    def mode(self) -> str:
        """ "standby", "active", "safe" or "done". `cause` says why."""
        return self._executive.mode.name.lower()

    @property
    def cause(self) -> str:
        return self._executive.cause

    @property
    def phase(self) -> int:
        """From 0."""
        return int(self._executive.sequencer.flown)

    @property
    def estimate(self) -> State:
        """What navigation believed at the last step."""
        state = self._executive.state
        turning: dict[str, Any] = {
            name: state.attitudes[at : at + size].copy()
            for name, (at, size, _) in TURNING.items()
            if state.attitudes.size
        }
        return State(
            state.relative[:3].copy(), state.relative[3:].copy(), target=state.target.copy(), **turning
        )

    @property
    def detections(self) -> list[dict[str, Any]]:
        """The faults that it has found, as a run's summary lists them."""
        return [dict(each) for each in self._executive.detections]

    def step(self, state: State | None) -> Command:
        """Fly one tick. None means that no measurement has come. Raises InputError, and then flies nothing."""
        executive = self._executive
        if self.done:
            raise InputError(f"This executive has given its last command: {self.cause}.")
        try:
            time_ns = (executive.tick + 1) * self._config.timing.period_ns
            measurement = None if state is None else self._packer.pack(state, time_ns)
        except ValueError as error:
            raise InputError(f"step: {error}.") from None
        command = executive.step(measurement)
        self.done = command.final
        self.events += executive.events.take()
        time, mass = command.time_ns / NS_PER_S, executive.state.mass
        return unpacked(command.values, time, mass, self._forces, self._torques, command.isolated)

    def order(self, kind: str, goal: Sequence[float] = ()) -> str | None:
        """Give an operator's order, as `proxops send` does. Return the reason if it is refused."""
        if kind not in ORDER_KINDS:
            raise InputError(f'"{kind}" is no order. {suggestion(kind, ORDER_KINDS)}')
        try:
            values = numbers("goal", [*goal, 0, 0, 0] if len(goal) == 3 else goal, 6 * (kind == "goal"))
        except ValueError as error:
            raise InputError(f'order "{kind}": {error}.') from None
        refusal = self._executive.order(Order(kind, values=tuple(values.tolist())))
        self.events += self._executive.events.take()
        return refusal


def executive(scenario: Scenario | str, chaser: str | None = None) -> FlightSoftware:
    """Return one chaser's flight software. `scenario` may be a path or a bundled name. Raises InputError."""
    if not isinstance(scenario, Scenario):
        from proxops.loading import load_scenario

        scenario = load_scenario(scenario)
    names = [each.name for each in scenario.chaser]
    if chaser is None and len(names) > 1:
        raise InputError(
            f"{scenario.source.label} has several chasers. Pass one as chaser: {', '.join(names)}."
        )
    try:
        index = 0 if chaser is None else scenario.index_of(chaser)
    except ValueError:
        raise InputError(
            f'{scenario.source.label} has no chaser "{chaser}". {suggestion(chaser or "", names)}'
        ) from None
    return FlightSoftware(scenario, index)
