"""What one process does in a run: fly executives, serve the truth, or both."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from gnc.config import FlightConfig
from gnc.executive import Executive
from gnc.planning import PlanRunner
from hil import transports
from hil.bench.interlock import Interlock
from hil.connection import LINK_TIMEOUT
from hil.errors import Interrupted, LinkError
from hil.flight import Flight
from hil.inprocess import in_process_connections
from hil.interrupts import StopRequest
from hil.line_budget import check_line, check_ports
from hil.lockstep import fly_in_lockstep
from hil.loop import Leg
from hil.pacing import Pace
from hil.planners import ProcessRunner, ThreadRunner
from hil.protocol import Welcome
from hil.realtime import fly_in_real_time
from hil.recorder import NullRecorder
from hil.rehearsal import rehearsal_for
from hil.remote import RemoteConnection
from hil.scheduling import paused_collector
from hil.server import PlantServer
from proxops.attendants import OnTick, open_attendants
from proxops.options import RunOptions
from proxops.runs import new_log
from proxops.scenario.schema import Scenario
from proxops.summary import Reports
from proxops.wiring.bench import check_layout, describe, open_bench
from proxops.wiring.flight import flight_config, hello_for
from proxops.wiring.truth import build_plant, build_world


@dataclass(frozen=True)
class Session:
    """Without a `folder` nothing is logged. `on_tick` is told of progress."""

    scenario: Scenario
    options: RunOptions
    folder: Path | None
    stop: StopRequest
    on_tick: OnTick | None = None

    @property
    def pace(self) -> Pace:
        return self.options.pace_for(self.scenario.executive.period_ns)

    def fly_in_process(self) -> Reports:
        """Fly every chaser against a truth in this process."""
        chasers = range(len(self.scenario.chaser))
        configs = [flight_config(self.scenario, index) for index in chasers]
        with ExitStack() as stack:
            runners = [self._worker(config, stack) for config in configs]
            truth_logs = [self._log("truth", index, stack) for index in chasers]
            plant = build_plant(self.scenario, build_world(self.scenario, configs), truth_logs)
            flights = [self._flight(index, configs[index], runners[index], stack) for index in chasers]
            connections = in_process_connections(plant, self.pace)
            reports = self._fly({index: Leg(flights[index], connections[index]) for index in chasers})
            for index, log in enumerate(truth_logs):
                reports.truths[index] = {"score": plant.chasers[index].result or {}}
                log.record("end", reports.truths[index])
        return _noting_failures(reports, [*truth_logs, *(flight.recorder for flight in flights)])

    def fly_remote(self, index: int, url: str) -> Reports:
        """Fly one chaser against the plant at `url`. Raises LinkError if the link is never made."""
        config, name = flight_config(self.scenario, index), self.scenario.chaser[index].name
        hello = hello_for(name, config, self.pace)
        check_line(url, hello)
        with ExitStack() as stack:
            waiting_runner = ThreadRunner()
            flight = self._flight(index, config, self._worker(config, stack) or waiting_runner, stack)
            wire = stack.enter_context(closing(transports.connect(url, self._access_to(url))))
            connection = RemoteConnection(wire, hello, self.pace, self.stop)
            waiting_runner.while_waiting = connection.ping
            is_hardware = connection.open(self.options.wait).hardware
            check_layout(connection, config, self.options.notify)
            if is_hardware:
                self._interlock(flight, connection)
            elif self.options.arm:
                self.options.notify("--arm has no effect: the plant does not say that it is hardware.")
            if connection.round_trips_ns:
                flight.recorder.record("link", {"round_trips_ns": connection.round_trips_ns})
            reports = self._fly({index: Leg(flight, connection)})
        return _noting_failures(reports, [flight.recorder])

    def serve_truth(self, url: str, on_listening: Callable[[str], None]) -> Reports:
        """Serve every chaser's executive. Raises LinkError if none comes."""
        scenario, reports = self.scenario, Reports()
        configs = [flight_config(scenario, index) for index in range(len(scenario.chaser))]
        terms = [
            hello_for(each.name, config, self.pace)
            for each, config in zip(scenario.chaser, configs, strict=True)
        ]
        check_ports(url, terms)
        with ExitStack() as stack:
            listener = stack.enter_context(closing(transports.listen(url, self._access_to(url), len(terms))))
            logs = [self._log("truth", index, stack) for index in range(len(configs))]
            world, bench = build_world(scenario, configs), None
            if self.options.bench is None:
                plant = build_plant(scenario, world, logs)
            else:
                bench = stack.enter_context(open_bench(scenario, world, terms, logs, self.options, self.stop))
                plant = bench.plant
            server = PlantServer(
                plant, listener, terms, self.pace, self.stop, Welcome(name=scenario.name), self.on_tick
            )
            for seat, config in zip(server.seats, configs, strict=True):
                seat.description = describe(scenario.name, config)
            if bench is not None:
                bench.join(server)
            server.limit_to(configs[0].timing.duration_ns)
            on_listening(listener.url)
            reports.notes += self._apply_scheduling()
            try:
                server.serve(self.options.wait, linger=LINK_TIMEOUT)
            except (Interrupted, LinkError) as error:
                if not server.started:
                    raise
                reports.interrupted = isinstance(error, Interrupted)
                reports.link_error = None if reports.interrupted else str(error)
            reports.loop_cpu_s = server.loop_cpu_s
            for index, log in enumerate(logs):
                reports.truths[index] = server.summary(index)
                if bench is not None and index == self.options.bench_chaser:
                    reports.truths[index]["link"] |= bench.dropped_messages
                log.record("end", reports.truths[index])
        return _noting_failures(reports, logs)

    def _access_to(self, url: str) -> transports.Access:
        """Beside a serial link, keys are for the other sockets, if there are any."""
        has_sockets = self.options.control or self.options.telemetry
        return transports.Access() if transports.is_serial(url) and has_sockets else self.options.access

    def _interlock(self, flight: Flight, connection: RemoteConnection) -> None:
        flight.executive.armed = self.options.arm
        flight.attendants.append(Interlock(connection))
        if self.options.control is not None:  # someone is there to plug it back in
            connection.link_timeout = max(LINK_TIMEOUT, self.options.wait)
        if not self.options.arm:
            self.options.notify("The plant has real actuators and is disarmed. Nothing moves without --arm.")

    def _log(self, side: str, index: int, stack: ExitStack) -> NullRecorder:
        return stack.enter_context(
            new_log(self.folder, side, self.scenario, index) if self.folder else NullRecorder()
        )

    def _worker(self, config: FlightConfig, stack: ExitStack) -> ProcessRunner | None:
        """Start it before any thread or socket exists, since it may be forked."""
        modules = [phase.law.__module__ for phase in config.phases if phase.law.plans]
        return (
            stack.enter_context(closing(ProcessRunner(modules))) if modules and self.pace.realtime else None
        )

    def _flight(
        self, index: int, config: FlightConfig, runner: PlanRunner | None, stack: ExitStack
    ) -> Flight:
        executive = Executive(config, runner, attended=self.options.control is not None)
        attendants = open_attendants(self.scenario, index, self.options, self.on_tick, stack)
        attendants += [runner] if isinstance(runner, ProcessRunner) else []
        return Flight(executive, self._log("flight", index, stack), attendants)

    def _apply_scheduling(self) -> list[str]:
        notes = self.options.scheduling.apply()
        for note in notes:
            self.options.notify(note)
        return notes

    def _fly(self, legs: dict[int, Leg]) -> Reports:
        reports, pace = Reports(notes=self._apply_scheduling()), self.pace
        for leg in legs.values():
            armed, attended = leg.flight.executive.armed, leg.flight.executive.attended
            leg.flight.recorder.record(
                "start", {"armed": armed, "attended": attended, "pace": pace.name, "speed": pace.speed}
            )
            for attendant in leg.flight.attendants:
                if isinstance(attendant, Interlock):  # arm before the clock starts, so that tick 0 can burn
                    attendant.attend(leg.flight)
        rehearsal = rehearsal_for(next(iter(legs.values())).flight.executive, pace)
        with paused_collector():
            plant_tick = max(leg.connection.start() for leg in legs.values())
            began = time.process_time()
            if pace.realtime:
                fly_in_real_time(list(legs.values()), pace, plant_tick, self.stop, rehearsal)
            else:
                fly_in_lockstep(list(legs.values()), self.stop)
            reports.loop_cpu_s = time.process_time() - began
        for index, leg in legs.items():
            leg.flight.log_events()
            leg.flight.attend()
            reports.flights[index] = leg.summary()
            leg.flight.recorder.record("end", reports.flights[index])
        return reports


def _noting_failures(reports: Reports, logs: Sequence[NullRecorder]) -> Reports:
    reports.notes += [log.failure for log in logs if log.failure]
    return reports
