"""Another simulator's dynamics in place of ours. Valves, sensors, watchdog, logs and scoring stay the truth's."""

import traceback
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.arrays import Vector
from gnc.messages import DUTIES, PLATE, Command, Measurement
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.elements import mean_motion
from gnc.settings import SettingError
from hil.logs.recorder import NullRecorder
from proxops.errors import InputError
from proxops.plant import interface
from proxops.plant.finding import find_plant, plant_name
from proxops.plant.interface import Plant, Setup, State
from proxops.plant.packing import TURNING, Packer, numbers, unpacked
from proxops.scenario.parsing import as_truth
from proxops.scenario.schema import Scenario
from proxops.scenario.validation import key_location
from proxops.wiring.truth import build_world
from sim.chaser import ChaserTruth
from sim.simulator import Simulator
from sim.specs import World

__all__ = ["HostedPlant"]

_FAILURES = (Exception, SystemExit)
# Beyond any real state, and far enough from overflow for the scorer's squares.
_LARGEST = 1e15


class _BadState(ValueError):
    """A state that cannot be used, as against an error in the plant's own code."""


def _explained(error: BaseException) -> str:
    if isinstance(error, _BadState):
        return f"gave a bad state: {error}"
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename != __file__]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    return f"raised {type(error).__name__}: {error}{place}"


def _is_on_an_orbit(x: float, y: float, z: float, vx: float, vy: float, vz: float) -> bool:
    """Without angular momentum it has no Hill axes."""
    return any((y * vz - z * vy, z * vx - x * vz, x * vy - y * vx))


class HostedPlant:
    """Our truth flies each tick first, which gives what the valves deliver and whatever the plant leaves out."""

    def __init__(
        self,
        plant: str | type,
        scenario: Scenario,
        configs: Sequence[FlightConfig],
        logs: Sequence[NullRecorder],
        stack: ExitStack,
    ) -> None:
        kind, world = find_plant(plant, scenario), build_world(scenario, configs)
        self._simulator = Simulator(world, logs, outside=self._fly)
        self.chasers = []
        for index, (truth, config) in enumerate(zip(self._simulator.chasers, configs, strict=True)):
            try:
                self.chasers.append(
                    _HostedCraft(kind, truth, config, _setup(scenario, world, truth, config), stack)
                )
            except SettingError as error:
                key = key_location(error.key)
                location = ["chaser", index, *key[1:]] if key[0] == "chaser" else key
                raise scenario.source.error(location, error.cause) from None
            except _FAILURES as error:
                raise InputError(
                    f'--plant "{plant_name(plant)}" could not start: it {_explained(error)}.'
                ) from None

    def advance(self) -> None:
        self._simulator.advance()
        for craft in self.chasers:
            if craft.failure:
                craft.abandon(craft.failure)

    def _fly(self) -> None:
        for craft in self.chasers:
            craft.fly()


def _setup(scenario: Scenario, world: World, truth: ChaserTruth, config: FlightConfig) -> Setup:
    spec, ledger, valves = truth.spec, truth.ledger[0], truth.valves[: config.layout.thrusters]
    turning = {name: ledger["attitudes"][at : at + size].copy() for name, (at, size, _) in TURNING.items()}
    known: dict[str, Any] = turning if config.layout.attitudes else {}
    wheels, plate = np.zeros(config.layout.wheels), float(ledger["plate_angle"])
    return Setup(
        name=spec.name,
        period=world.period_ns / NS_PER_S,
        start=State(
            spec.start[:3].copy(),
            spec.start[3:].copy(),
            target=world.target.copy(),
            wheels=wheels,
            plate=plate,
            **known,
        ),
        mass=spec.body.mass,
        inertia=spec.attitude.inertia,
        forces=valves["actual"] * valves["full_force"][:, None],
        positions=valves["position"].copy(),
        wheel_axes=np.reshape([each.axis for each in spec.attitude.wheels], (-1, 3)),
        mu=world.environment.mu,
        mean_motion=0.0 if world.table else mean_motion(world.target, world.environment.mu),
        scenario=as_truth(scenario),
        world=world,
        spec=spec,
    )


class _HostedCraft:
    """`failure` is why its plant cannot go on, once it cannot."""

    def __init__(
        self, kind: type[Plant], truth: ChaserTruth, config: FlightConfig, setup: Setup, stack: ExitStack
    ) -> None:
        self._truth, self._ledger, self._setup, self._layout = truth, truth.ledger[0], setup, config.layout
        self._forces, self._torques = setup.forces.copy(), np.cross(setup.positions, setup.forces)
        self._needed = ("position", "velocity", *(("attitude", "rate") if config.body else ()))
        self._packer = Packer(config) if kind.true_state is not Plant.true_state else None
        self._plant, self.failure, self.abandon = kind(setup), "", truth.abandon
        stack.callback(self._close)
        self._last = self._state()
        truth.replace_state(*self._last)

    @property
    def result(self) -> dict[str, Any] | None:
        return self._truth.result

    def measure(self) -> Measurement | None:
        ours = self._truth.measure()
        if self._packer is None or self.failure:
            return ours
        try:
            if (state := self._plant.measure()) is None:
                return None
            try:
                return self._packer.pack(state, self._truth.time_ns, ours)
            except ValueError as error:
                raise _BadState(error) from None
        except _FAILURES as error:
            self.failure = f"the plant {_explained(error)}"
            return None

    def apply(self, command: Command) -> None:
        if self.failure:
            self.abandon(self.failure)
        self._truth.apply(command)

    def fly(self) -> None:
        """A plant that fails stays where it was, so that no flight of ours is scored as its own."""
        truth = self._truth
        if truth.scorer.has_struck or (self.result is not None and (self.failure or not truth.is_aloft)):
            return
        try:
            if not self.failure:
                self._plant.apply(self._command())
                self._plant.advance(self._setup.period)
                self._last = self._state()
        except _FAILURES as error:
            self.failure = f"the plant {_explained(error)}"
        truth.replace_state(*self._last)

    def _command(self) -> interface.Command:
        (asked, is_new), ledger, count = self._truth.commanded, self._ledger, self._layout.thrusters
        values, valves = np.zeros(self._layout.command_size), self._truth.valves[:count]
        values[: asked.size] = asked[: values.size]
        values[PLATE] = ledger["plate_wanted"]
        if self._setup.spec.propulsion.on_off and not is_new:
            values[DUTIES : DUTIES + count] = 0.0
        mass = float(ledger["logged_mass"] + ledger["mass"]) / 2.0
        return unpacked(
            values,
            self._truth.time_ns / NS_PER_S,
            mass,
            self._forces,
            self._torques,
            sum(1 << int(bit) for bit in np.flatnonzero(valves["isolated"])),
            thrust=mass * ledger["delivered"],
            impulse=mass * ledger["kicked"],
            outputs=ledger["valve_states"][:count] * np.sign((valves["actual"] * self._forces).sum(axis=1)),
        )

    def _state(self) -> tuple[Vector, Vector, Vector | None, Vector]:
        """Return the plant's state as `replace_state` takes it."""
        state = self._plant.measure() if self._packer is None else self._plant.true_state()
        if not isinstance(state, State):
            raise _BadState(f"expected a proxops.plant.State, and got {str(state)[:60]}")

        def part(name: str, ours: Vector) -> Vector:
            given = getattr(state, name)
            if given is None and name in self._needed:
                raise _BadState(f"it has no {name}")
            try:
                values = numbers(name, ours if given is None or not ours.size else given, ours.size)
            except ValueError as error:
                raise _BadState(error) from None
            if not (np.abs(values) < _LARGEST).all():
                raise _BadState(f"{name} is not finite, or is absurd: {values.tolist()}")
            return values

        ledger, layout = self._ledger, self._layout
        hill = np.concatenate([part("position", ledger["hill"][:3]), part("velocity", ledger["hill"][3:])])
        target, attitudes = part("target", ledger["target"]), None
        if state.target is not None and not _is_on_an_orbit(*target.tolist()):
            raise _BadState("target is on no orbit")
        if layout.attitudes:
            turning = [
                part(name, ledger["attitudes"][at : at + size]) for name, (at, size, _) in TURNING.items()
            ]
            attitudes = np.concatenate(turning)
        return hill, target, attitudes, part("wheels", ledger["wheel_momenta"][: layout.wheels])

    def _close(self) -> None:
        with suppress(*_FAILURES):  # the run has been flown, and its result must not be lost
            self._plant.close()
