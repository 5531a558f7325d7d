"""Flies executives in this process: against a truth here too, or against a plant at a URL."""

import time
from contextlib import ExitStack, closing

from gnc.config.flight import FlightConfig
from gnc.executive import Executive
from gnc.planning import PlanRunner
from hil.bench.interlock import Interlock
from hil.link import transports
from hil.link.connection import LINK_TIMEOUT
from hil.link.host.remote import RemoteConnection
from hil.link.inprocess import in_process_connections
from hil.link.line_budget import check_line, fit_to_line
from hil.link.terms import hello_for
from hil.loop.cache_warming import cache_warmer_for
from hil.loop.flight import Flight
from hil.loop.linked_flight import LinkedFlight
from hil.loop.lockstep import fly_in_lockstep
from hil.loop.planners import ProcessRunner, ThreadRunner
from hil.loop.realtime import fly_in_real_time
from hil.system.paging import page_in
from hil.system.scheduling import paused_collector
from proxops.flying.background import open_tasks
from proxops.flying.setup import RunSetup, noting_failures
from proxops.runs.summary import Reports
from proxops.wiring.bench import check_plant
from proxops.wiring.flight import flight_config


def fly_in_process(setup: RunSetup) -> Reports:
    """Fly every chaser against a truth in this process."""
    chasers = range(len(setup.scenario.chaser))
    configs = [flight_config(setup.scenario, index) for index in chasers]
    with ExitStack() as stack:
        runners = [_worker(setup, config, stack) for config in configs]
        truth_logs = [setup.open_log("truth", index, stack) for index in chasers]
        plant = setup.open_plant(configs, truth_logs, stack)
        flights = [_flight(setup, index, configs[index], runners[index], stack) for index in chasers]
        connections = in_process_connections(plant, setup.pace)
        reports = _fly(setup, {index: LinkedFlight(flights[index], connections[index]) for index in chasers})
        for index, log in enumerate(truth_logs):
            reports.truths[index] = {"score": plant.chasers[index].result or {}}
            log.record("end", reports.truths[index])
    return noting_failures(reports, [*truth_logs, *(flight.recorder for flight in flights)])


def fly_remote(setup: RunSetup, index: int, url: str) -> Reports:
    """Fly one chaser against the plant at `url`. Raises LinkError if the link is never made."""
    config, name = flight_config(setup.scenario, index), setup.scenario.chaser[index].name
    hello = hello_for(name, config, setup.pace)
    check_line(url, hello)
    hello, dropped = fit_to_line(url, hello)
    with ExitStack() as stack:
        waiting_runner = ThreadRunner()
        flight = _flight(setup, index, config, _worker(setup, config, stack) or waiting_runner, stack)
        wire = stack.enter_context(closing(transports.connect(url, setup.access_to(url))))
        connection = RemoteConnection(wire, hello, setup.pace, setup.stop)
        waiting_runner.while_waiting = connection.ping
        is_hardware = connection.open(setup.options.wait).hardware
        if dropped:
            setup.options.notify(dropped)
        check_plant(connection, config, setup.options.notify)
        if hello.isolation and not connection.terms.isolation:
            flight.executive.note_no_isolation()
            flight.recorder.record("no-isolation", {})
        if is_hardware:
            _interlock(setup, flight, connection)
        elif setup.options.arm:
            setup.options.notify("--arm has no effect: the plant does not say that it is hardware.")
        if connection.round_trips_ns:
            flight.recorder.record("link", {"round_trips_ns": connection.round_trips_ns})
        reports = _fly(setup, {index: LinkedFlight(flight, connection)})
    return noting_failures(reports, [flight.recorder])


def _interlock(setup: RunSetup, flight: Flight, connection: RemoteConnection) -> None:
    flight.executive.note_hardware()
    flight.executive.armed = setup.options.arm
    flight.tasks.append(Interlock(connection))
    if setup.options.control is not None:  # someone is there to plug it back in
        connection.link_timeout = max(LINK_TIMEOUT, setup.options.wait)
    if not setup.options.arm:
        setup.options.notify("The plant has real actuators and is disarmed. Nothing moves without --arm.")


def _worker(setup: RunSetup, config: FlightConfig, stack: ExitStack) -> ProcessRunner | None:
    """Start it before any thread or socket exists, since it may be forked."""
    modules = [phase.law.__module__ for phase in config.phases if phase.law.plans]
    return stack.enter_context(closing(ProcessRunner(modules))) if modules and setup.pace.realtime else None


def _flight(
    setup: RunSetup, index: int, config: FlightConfig, runner: PlanRunner | None, stack: ExitStack
) -> Flight:
    executive = Executive(config, runner, attended=setup.options.control is not None)
    if setup.pace.realtime:
        page_in()
    tasks = open_tasks(setup.scenario, index, setup.options, setup.on_tick, stack)
    tasks += [runner] if isinstance(runner, ProcessRunner) else []
    return Flight(executive, setup.open_log("flight", index, stack), tasks)


def _fly(setup: RunSetup, linked_flights: dict[int, LinkedFlight]) -> Reports:
    reports, pace = Reports(notes=setup.apply_scheduling()), setup.pace
    for linked in linked_flights.values():
        executive = linked.flight.executive
        start = {"armed": executive.armed, "attended": executive.attended, "hardware": executive.on_hardware}
        linked.flight.recorder.record("start", start | {"pace": pace.name, "speed": pace.speed})
        for task in linked.flight.tasks:
            if isinstance(task, Interlock):  # arm before the clock starts, so that tick 0 can burn
                task.poll(linked.flight)
    warmer = cache_warmer_for(next(iter(linked_flights.values())).flight.executive, pace)
    with paused_collector():
        plant_tick = max(linked.connection.start() for linked in linked_flights.values())
        began = time.process_time()
        if pace.realtime:
            fly_in_real_time(list(linked_flights.values()), pace, plant_tick, setup.stop, warmer)
        else:
            fly_in_lockstep(list(linked_flights.values()), setup.stop)
        reports.loop_cpu_s = time.process_time() - began
    for index, linked in linked_flights.items():
        linked.flight.log_events()
        linked.flight.poll()
        reports.flights[index] = linked.summary()
        linked.flight.recorder.record("end", reports.flights[index])
    return reports
