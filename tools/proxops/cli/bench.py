"""`bench emulate`, `bench check`, `bench stop` and `bench firmware`."""

import math
import shutil
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from proxops.cli import arguments as given
from proxops.console import say, say_json, warn
from proxops.errors import FAILED, SUCCESS, InputError

if TYPE_CHECKING:
    from hil.bench.check import Expected
    from hil.bench.findings import Finding

DeviceUrl = Annotated[
    str, Argument(metavar="URL", help="The device, as in serial:///dev/ttyUSB0?baud=115200.")
]
_LONGEST_LATENCY = 0.25


def emulate(
    scenario: given.ScenarioName = "air-bearing-table",
    chaser: given.Chaser = None,
    baud: Annotated[int, Option(metavar="N", min=300, max=4_000_000, help="The line's rate.")] = 115200,
    latency: Annotated[
        str, Option(metavar="TIME", help='The adapter\'s delay each way, as in "16 ms".')
    ] = "1 ms",
    corrupt: Annotated[float, Option(metavar="SHARE", help="Damage this share of frames, as in 0.01.")] = 0.0,
    reverse: Annotated[
        list[str] | None, Option(metavar="THRUSTER", help="Wire this thruster backwards, by name or number.")
    ] = None,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
) -> None:
    """Be a testbed on a pseudo-terminal, and print its URL. Ctrl-C ends it."""
    from hil.bench.cable import Vices
    from hil.errors import Interrupted
    from hil.system.signals import StopRequest
    from proxops.wiring.bench import open_testbed

    if not 0.0 <= corrupt <= 1.0:
        raise InputError(f"--corrupt {corrupt:g}: should be a share from 0 to 1.")
    loaded = given.read_scenario(scenario, assignments, seed)
    index, vices = given.choose_chaser(loaded, chaser), Vices(baud, _seconds(latency), corrupt, loaded.seed)
    with (
        StopRequest().listening() as request,
        open_testbed(loaded, index, reverse or (), vices, warn) as testbed,
    ):
        say(testbed.listener.url)
        with suppress(Interrupted):
            testbed.serve(request)
    raise KeyboardInterrupt


def check(
    url: DeviceUrl,
    arm: given.Arm = False,
    scenario: Annotated[
        str | None,
        Option("--scenario", metavar="SCENARIO", help="Check against this scenario's layout and rate."),
    ] = None,
    chaser: given.Chaser = None,
    pings: Annotated[
        int, Option(metavar="N", min=1, max=100_000, help="How many round trips to time.")
    ] = 100,
    wait: given.Wait = 10.0,
    keys: given.Keys = None,
    as_json: given.Json = False,
) -> None:
    """Check a device's line and handshake. With --arm, also its thrusters, plates and watchdog."""
    from hil.bench.check import BenchCheck
    from hil.link import transports
    from hil.system.signals import StopRequest

    _check_wait(wait)
    expected = None if scenario is None else _expected(scenario, chaser)
    with (
        StopRequest().listening() as request,
        closing(transports.connect(url, transports.Access(keys))) as wire,
    ):
        bench = BenchCheck(wire, request, expected)
        if not as_json:
            bench.on_finding = _show
        report = bench.run(wait, pings, arm)
    if as_json:
        say_json(report)
    else:
        failed, skipped = (
            ", ".join(finding.check for finding in bench.findings if finding.verdict == verdict)
            for verdict in ("fail", "skipped")
        )
        say(f"\nFAILED: {failed}" if failed else "\nPASSED" + f", but NOT CHECKED: {skipped}" * bool(skipped))
    raise typer.Exit(SUCCESS if report["passed"] else FAILED)


def stop(url: DeviceUrl, wait: given.Wait = 5.0, keys: given.Keys = None) -> None:
    """Latch a device's emergency stop. It works even while a run holds the port, and only a reset clears it."""
    from hil.bench.probe import Probe, stop_busy_port
    from hil.errors import LinkError
    from hil.link import transports
    from hil.link.transports.ports import PortBusy
    from hil.system.signals import StopRequest

    _check_wait(wait)
    try:
        with closing(transports.connect(url, transports.Access(keys))) as wire:
            Probe(wire, StopRequest()).stop_device(wait)
        say("The emergency stop is latched. Reset the device to clear it.")
    except PortBusy:
        stop_busy_port(url)
        say("The emergency stop was sent. Another program has the port, so the answer went to that program.")
    except LinkError as error:
        if transports.is_serial(url):
            raise
        raise LinkError(f"{error} If that is a --control address, use: proxops send {url} safe") from None


def firmware(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")],
) -> None:
    """Copy the reference firmware's sources, to build or to port."""
    import hil

    try:
        shutil.copytree(
            Path(hil.__file__).with_name("firmware"), folder, ignore=shutil.ignore_patterns("build")
        )
    except FileExistsError:
        raise InputError(f"{folder} exists already. Give a new folder.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}.") from None
    say(f"Wrote {folder}. In it, `make host` builds the rig, and `make qemu` runs it on a Cortex-M3.")


def _show(finding: "Finding") -> None:
    verdict = "FAIL" if finding.verdict == "fail" else finding.verdict
    say(f"{verdict:<8}{finding.check:<18} {finding.detail}")


def _expected(name: str, chaser: str | None) -> "Expected":
    from hil.bench.check import Expected
    from proxops.wiring.bench import describe
    from proxops.wiring.flight import flight_config

    scenario = given.read_scenario(name, None)
    index = given.choose_chaser(scenario, chaser)
    table, config = scenario.chaser[index], flight_config(scenario, index)
    return Expected(describe(scenario.name, config), table.name, config.neutral_plate, table.mass)


def _check_wait(wait: float) -> None:
    if not 0.0 < wait < math.inf:
        raise InputError(f"--wait {wait:g}: should be a positive number of seconds.")


def _seconds(latency: str) -> float:
    from proxops.scenario.units import to_si

    try:
        seconds = to_si(latency, "s")
    except ValueError as error:
        raise InputError(f'--latency "{latency}" {error}.') from None
    if not 0.0 <= seconds <= _LONGEST_LATENCY:
        raise InputError(
            f'--latency "{latency}": should be from 0 to {_LONGEST_LATENCY:g} s. A bare number is in seconds.'
        )
    return seconds
