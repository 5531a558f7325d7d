"""Serves the truth to executives in other processes."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from hil.errors import Interrupted, LinkError
from hil.link import transports
from hil.link.connection import LINK_TIMEOUT
from hil.link.line_budget import check_ports
from hil.link.plant.server import PlantServer
from hil.link.protocol import Welcome
from hil.link.terms import hello_for
from proxops.flying.setup import RunSetup, noting_failures
from proxops.runs.summary import Reports
from proxops.wiring.bench import describe, open_bench
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world


def serve_truth(setup: RunSetup, url: str, on_listening: Callable[[str], None]) -> Reports:
    """Serve every chaser's executive. Raises LinkError if none comes."""
    scenario, reports = setup.scenario, Reports()
    configs = [flight_config(scenario, index) for index in range(len(scenario.chaser))]
    terms = [
        hello_for(each.name, config, setup.pace)
        for each, config in zip(scenario.chaser, configs, strict=True)
    ]
    check_ports(url, terms)
    with ExitStack() as stack:
        listener = stack.enter_context(closing(transports.listen(url, setup.access_to(url), len(terms))))
        logs = [setup.open_log("truth", index, stack) for index in range(len(configs))]
        if setup.options.bench is None:
            plant, bench = setup.open_plant(configs, logs, stack), None
        else:
            world = build_world(scenario, configs)
            bench = stack.enter_context(open_bench(scenario, world, terms, logs, setup.options, setup.stop))
            plant = bench.plant
        server = PlantServer(
            plant, listener, terms, setup.pace, setup.stop, Welcome(name=scenario.name), setup.on_tick
        )
        for session, config in zip(server.sessions, configs, strict=True):
            session.description = describe(scenario.name, config)
        if bench is not None:
            bench.join(server)
        server.limit_to(configs[0].timing.duration_ns)
        on_listening(listener.url)
        reports.notes += setup.apply_scheduling()
        try:
            server.serve(setup.options.wait, linger=LINK_TIMEOUT)
        except (Interrupted, LinkError) as error:
            if not server.started:
                raise
            reports.interrupted = isinstance(error, Interrupted)
            reports.link_error = None if reports.interrupted else str(error)
        reports.loop_cpu_s = server.loop_cpu_s
        for index, log in enumerate(logs):
            reports.truths[index] = server.summary(index)
            if bench is not None and index == setup.options.bench_chaser:
                reports.truths[index]["link"] |= bench.dropped_messages
            log.record("end", reports.truths[index])
    return noting_failures(reports, logs)
