"""A scenario's share of the hardware bench: its actuators in the loop, or a stand-in for its testbed."""

import math
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gnc.config.body import unit
from gnc.config.flight import FlightConfig
from gnc.config.vehicle import AXIS_THRUSTERS
from hil.bench.actuators import BenchedCraft, BenchedPlant
from hil.bench.check import Expected
from hil.bench.findings import layout_mismatches
from hil.bench.motion.setting import Setting
from hil.bench.probe import Probe
from hil.bench.testbed import Testbed
from hil.errors import LinkError, Refused
from hil.link import transports
from hil.link.host.remote import RemoteConnection
from hil.link.line_budget import check_line, fit_to_line
from hil.link.plant.server import PlantServer
from hil.link.protocol import Description, Hello
from hil.link.terms import hello_for
from hil.logs.recorder import NullRecorder
from hil.plant import Plant
from hil.system.pacing import Pace
from hil.system.signals import StopRequest
from proxops.errors import InputError
from proxops.options import RunOptions
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world, with_link_faults
from sim import specs
from sim.simulator import Simulator

if TYPE_CHECKING:
    from hil.bench.cable import Vices

_LONGEST_NOTE = 1000
_IDEAL_THRUSTERS = tuple(specs.ThrusterSpec(name, axis, math.inf) for name, axis in AXIS_THRUSTERS.items())


def describe(name: str, config: FlightConfig) -> Description:
    thrusters, body = config.thrusters, config.body
    fitted = thrusters.fitted
    return Description(
        version=hello_for(name, config, Pace(config.timing.period_ns)).version,
        name=name,
        period_ns=config.timing.period_ns,
        on_off=thrusters.on_off,
        plates=config.plates is not None,
        slew_time=config.plates.slew_time if config.plates else 0.0,
        neighbours=len(config.neighbours),
        layout=[[each.force * part for part in each.unit_direction] for each in fitted],
        names=[each.name for each in fitted],
        rigid=body is not None,
        attitudes=config.layout.attitudes,
        positions=[list(each.position) for each in fitted] if body else [],
        wheels=[[each.max_torque * part for part in unit(each.axis)] for each in body.wheels] if body else [],
        wheel_momenta=[each.max_momentum for each in body.wheels] if body else [],
        sensors=list(config.layout.sensors),
        min_on_time=thrusters.min_on_time,
        min_off_time=thrusters.min_off_time,
        max_on_time=thrusters.max_on_time or 0.0,
    )


def check_plant(plant: RemoteConnection, config: FlightConfig, notify: Callable[[str], None]) -> None:
    """Before arming: raise Refused if an actuator pushes another way than the flight side thinks."""
    url = plant.wire.url
    if plant.welcome and plant.welcome.note:
        notify(f"{url} says: {plant.welcome.note[:_LONGEST_NOTE]}")
    if config.thrusters.isolation and not plant.terms.isolation:
        notify(
            f"The scenario has thrusters.isolation, but {url} has no latch valves: a stuck thruster will stay open."
        )
    if not (config.thrusters.fitted or plant.terms.wheels):
        return
    described = plant.ask_description()
    if described is not None and described.warning:
        notify(f"{url} warns: {described.warning[:_LONGEST_NOTE]}")
    if described is None or not (described.layout or described.wheels):
        notify(f"{url} does not describe its thrusters, so their order was not checked.")
        return
    wrong_ways, notes = layout_mismatches(describe("", config), described)
    if wrong_ways:
        raise Refused(f"Thruster layout mismatch with {url}: {wrong_ways[0]}.")
    for note in notes:
        notify(note)


def expectations(scenario: Scenario, index: int, room: float) -> tuple[Expected, Setting]:
    """Return what `bench check` and `bench calibrate` take from a scenario."""
    table, config = scenario.chaser[index], flight_config(scenario, index)
    inertia = config.body.inertia if config.body else None
    return (
        Expected(
            describe(scenario.name, config), table.name, config.neutral_plate, config.thrusters.isolation
        ),
        Setting(room, table.mass, inertia, config.on_table, config.table_size),
    )


@dataclass(frozen=True)
class Bench:
    """A simulator whose chaser number `index` has real actuators."""

    plant: Plant
    index: int
    craft: BenchedCraft
    device: RemoteConnection

    def join(self, server: PlantServer) -> None:
        session, granted = server.sessions[self.index], self.device.terms
        session.device = self.craft
        session.terms = replace(
            session.terms,
            valve_states=session.terms.valve_states and granted.valve_states,
            isolation=granted.isolation,
        )
        self.device.while_waiting = server.dispatcher.answer_waiting

    @property
    def dropped_messages(self) -> dict[str, int]:
        return {f"{cause} (bench)": count for cause, count in self.device.counts.items()}


@contextmanager
def open_bench(
    scenario: Scenario,
    world: specs.World,
    terms: Sequence[Hello],
    logs: Sequence[NullRecorder],
    options: RunOptions,
    stop: StopRequest,
) -> Iterator[Bench]:
    """Connect to `options.bench`. On the way out the device is disarmed, however the run has ended."""
    url, index, pace = options.bench or "", options.bench_chaser, options.pace_for(world.period_ns)
    own, config = terms[index], flight_config(scenario, index)
    if not (own.thrusters or own.plates or own.wheels):
        raise InputError(
            f'--bench: chaser "{own.chaser}" has no actuators to put on it. Give it thrusters.max_force, '
            "thrusters.layout or plates."
        )
    check_line(url, _bench_terms(own, has_wheels=False))
    simulator = Simulator(_with_chaser(world, index, _idealised(world.chasers[index], own)), logs)
    access = transports.Access() if transports.is_serial(url) else options.access
    with closing(transports.connect(url, access)) as wire:
        described = Probe(wire, stop).ask_description(options.wait) if own.wheels else None
        hello = _bench_terms(own, has_wheels=bool(described and described.wheels))
        check_line(url, hello)
        hello, dropped = fit_to_line(url, hello)
        device = RemoteConnection(wire, hello, pace, stop)
        if not device.open(options.wait).hardware:
            raise InputError(f"--bench {url}: that is a simulator, and has no actuators to arm.")
        if own.rigid and own.thrusters and not device.terms.valve_states:
            raise Refused(
                f'Chaser "{own.chaser}" is a rigid body, whose torque is worked out from the state of each valve. '
                + (dropped or f"The bench at {url} gives none.")
            )
        for note in filter(
            None, [dropped, "The bench has no wheels, so they are simulated." * (own.wheels > hello.wheels)]
        ):
            options.notify(note)
        check_plant(device, config, options.notify)
        if not options.arm:
            options.notify(
                "The bench is disarmed. Nothing moves without --arm, both here and on `proxops fly`."
            )
        craft = BenchedCraft(simulator, index, device, own, describe("", config), pace, options.arm)
        try:
            yield Bench(
                with_link_faults(BenchedPlant(simulator, index, craft), scenario, logs), index, craft, device
            )
        finally:
            craft.abandon("the truth process was stopped")
            with suppress(LinkError):
                device.finish()


@contextmanager
def open_testbed(
    scenario: Scenario,
    index: int,
    backwards: Sequence[str],
    swapped: Sequence[str],
    vices: "Vices",
    report: Callable[[str], None],
) -> Iterator[Testbed]:
    """Put one chaser's truth on a pseudo-terminal.

    The thrusters named in `backwards` push the wrong way, and each pair in `swapped` has its wires crossed.
    """
    from hil.bench.cable import Cable
    from hil.link.transports.ports import PseudoTerminal
    from hil.link.transports.serial_port import SerialListener, SerialWire

    configs = [flight_config(scenario, each) for each in range(len(scenario.chaser))]
    world = build_world(scenario, configs)
    miswired = _miswired(scenario, index, world.chasers[index], backwards, swapped)

    def build(terms: Hello) -> Plant:
        plates = miswired.plates and replace(miswired.plates, neutral=terms.neutral_plate)
        agreed = replace(
            _with_chaser(world, index, replace(miswired, plates=plates)), period_ns=terms.period_ns
        )
        return build_plant(scenario, agreed, [NullRecorder()] * len(configs))

    description = replace(describe(f"{scenario.name} (emulated)", configs[index]), hardware=True, period_ns=0)
    terms = hello_for(scenario.chaser[index].name, configs[index], Pace(world.period_ns))
    with ExitStack() as stack:
        terminal = stack.enter_context(closing(PseudoTerminal()))
        near, far = (stack.enter_context(end) for end in socket.socketpair())
        near.setblocking(False)
        far.setblocking(False)
        stack.enter_context(Cable(terminal, far, vices))
        wire = SerialWire(f"serial://{terminal.path}?baud={vices.baud:.0f}", near)
        yield Testbed(SerialListener([wire]), description, terms, build, index, report)


def _bench_terms(own: Hello, has_wheels: bool) -> Hello:
    """A bench holds actuators, and no sensor of the craft's. A rigid body needs its valves' states."""
    terms = replace(
        own,
        neighbours=0,
        attitudes=False,
        sensors=[],
        wheels=own.wheels * has_wheels,
        valve_states=own.valve_states or (own.rigid and own.thrusters > 0),
    )
    return replace(terms, version=terms.needed_version)


def _with_chaser(world: specs.World, index: int, chaser: specs.ChaserSpec) -> specs.World:
    return replace(world, chasers=(*world.chasers[:index], chaser, *world.chasers[index + 1 :]))


def _idealised(chaser: specs.ChaserSpec, hello: Hello) -> specs.ChaserSpec:
    """The bench's readings already hold every vice of its actuators, so the simulator adds none."""
    propulsion, benched = chaser.propulsion, ("plate", "thruster") if hello.thrusters else ("plate",)
    if hello.thrusters:
        placed = tuple(replace(each, scale_error=0.0) for each in propulsion.thrusters)
        propulsion = specs.Propulsion(
            placed if hello.rigid else _IDEAL_THRUSTERS,
            propulsion.inertial_hold,
            isp=propulsion.isp,
            dry_mass=propulsion.dry_mass,
            feedback=propulsion.feedback,
        )
    return replace(
        chaser,
        propulsion=propulsion,
        plates=chaser.plates and replace(chaser.plates, slew_time=0.0),
        faults=tuple(fault for fault in chaser.faults if not fault.kind.startswith(benched)),
    )


def _miswired(
    scenario: Scenario, index: int, chaser: specs.ChaserSpec, backwards: Sequence[str], swapped: Sequence[str]
) -> specs.ChaserSpec:
    table, thrusters = scenario.chaser[index].thrusters, list(chaser.propulsion.thrusters)

    def find(flag: str, name: str) -> int:
        if not table.fitted:
            raise InputError(f"{flag} needs a chaser with thrusters.max_force or thrusters.layout.")
        found = table.index_of(int(name) if name.isdecimal() else name)
        if found is None:
            raise InputError(f'{flag} "{name}": the thrusters are {", ".join(table.names)}.')
        return found

    for name in backwards:
        x, y, z = chaser.propulsion.thrusters[found := find("--reverse", name)].direction
        thrusters[found] = replace(thrusters[found], direction=(-x, -y, -z))
    for pair in swapped:
        if pair.count(",") != 1:
            raise InputError(f'--swap "{pair}": give two thrusters with a comma between, as in 1,3.')
        one, other = (find("--swap", name.strip()) for name in pair.split(","))
        thrusters[one], thrusters[other] = thrusters[other], thrusters[one]
    return replace(chaser, propulsion=replace(chaser.propulsion, thrusters=tuple(thrusters)))
