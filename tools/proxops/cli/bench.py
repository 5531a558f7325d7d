"""`bench emulate`, `bench check`, `bench calibrate`, `bench stop` and `bench firmware`."""

import math
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from proxops.cli import arguments as given
from proxops.console import say, say_json, warn
from proxops.errors import FAILED, SUCCESS, InputError

if TYPE_CHECKING:
    from hil.bench.check import BenchCheck
    from hil.bench.findings import Finding

DeviceUrl = Annotated[
    str, Argument(metavar="URL", help="The device, as in serial:///dev/ttyUSB0?baud=115200.")
]
Room = Annotated[str, Option(metavar="LENGTH", help="How far a free craft may move from where it starts.")]
EmulatorPace = Annotated[str, Option(metavar="PACE", help="realtime, or with an emulator lockstep.")]
EmulatorSpeed = Annotated[float, Option(metavar="X", help="With an emulator: simulated seconds a second.")]
_LONGEST_LATENCY, _ROOMS, _FASTEST = 0.25, (0.1, 100.0), 50.0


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
    swap: Annotated[
        list[str] | None, Option(metavar="A,B", help="Swap the wires of these two thrusters.")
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
    index, vices = (
        given.choose_chaser(loaded, chaser),
        Vices(baud, _quantity("--latency", latency, "s", 0.0, _LONGEST_LATENCY), corrupt, loaded.seed),
    )
    with (
        StopRequest().listening() as request,
        open_testbed(loaded, index, reverse or (), swap or (), vices, warn) as testbed,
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
    room: Room = "0.5 m",
    pace: EmulatorPace = "realtime",
    speed: EmulatorSpeed = 1.0,
    assignments: given.Assignments = None,
    wait: given.Wait = 10.0,
    keys: given.Keys = None,
    as_json: given.Json = False,
) -> None:
    """Check a device's line and handshake. With --arm, also its thrusters, wheels, plates and watchdog."""
    with _bench(url, scenario, chaser, assignments, room, pace, speed, wait, keys) as bench:
        if not as_json:
            bench.on_finding = lambda finding: say(_line(finding))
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


def calibrate(
    url: DeviceUrl,
    arm: given.Arm = False,
    scenario: Annotated[
        str | None,
        Option(
            "--scenario",
            metavar="SCENARIO",
            help="It gives the mass, the inertia and the thrusters to measure.",
        ),
    ] = None,
    chaser: given.Chaser = None,
    room: Room = "0.5 m",
    pace: EmulatorPace = "realtime",
    speed: EmulatorSpeed = 1.0,
    assignments: given.Assignments = None,
    wait: given.Wait = 10.0,
    keys: given.Keys = None,
    as_json: given.Json = False,
) -> None:
    """Pulse each thruster of a free craft, and print its layout as measured from the motion."""
    if scenario is None:
        raise InputError(
            "Give --scenario: motion shows only acceleration, and a force needs the mass and inertia."
        )
    with _bench(url, scenario, chaser, assignments, room, pace, speed, wait, keys) as bench:
        if bench.expected is None or not bench.expected.fitted.layout or bench.setting.mass is None:
            raise InputError(
                f"{scenario}: to be calibrated, a chaser needs a mass, and thrusters.max_force or a layout."
            )
        if not arm:
            raise InputError(
                "Calibration fires every thruster, and the craft will move. Clear the table, and add --arm."
            )
        bench.on_finding = lambda finding: warn(_line(finding))
        found = bench.calibrate(wait, _count_pulse)
    if as_json:
        say_json(found.report())
    elif text := found.toml():
        say(text)
    raise typer.Exit(SUCCESS if found.passed else FAILED)


def stop(url: DeviceUrl, wait: given.Wait = 5.0, keys: given.Keys = None) -> None:
    """Latch a device's emergency stop. It works even while a run holds a local port, and only a reset clears it."""
    from hil.bench.probe import Probe, stop_busy_port
    from hil.errors import BadAddress, LinkError, Refused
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
        say(
            "The emergency stop was sent, but is NOT CONFIRMED: another program has the port, and gets the answer. "
            "See that the thrust has ended. If not, cut the valves' power."
        )
    except Refused:
        raise
    except (LinkError, BadAddress) as error:
        raise type(error)(f"The emergency stop was NOT CONFIRMED. {error} {_stop_advice(url)}") from None


def _stop_advice(url: str) -> str:
    from hil.link import transports

    advice = "The valves may still be open: press the stop button or cut their power."
    if url.lower().startswith(("socket://", "rfc2217://")):
        return (
            f"{advice} A serial server may take only one client, so that a run shuts this command out. "
            "End that run with Ctrl-C or `proxops send CONTROL_URL stop`, which closes the valves, "
            "and try again."
        )
    return (
        advice
        if transports.is_serial(url)
        else f"{advice} If that is a --control address, use: proxops send {url} safe"
    )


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


def _line(finding: "Finding") -> str:
    verdict = "FAIL" if finding.verdict == "fail" else finding.verdict
    return f"{verdict:<8}{finding.check:<18} {finding.detail}"


def _count_pulse(count: int) -> None:
    if count % 8 == 0:
        warn(f"{'':<8}{count} pulses so far")


@contextmanager
def _bench(
    url: str,
    name: str | None,
    chaser: str | None,
    assignments: list[str] | None,
    room: str,
    pace: str,
    speed: float,
    wait: float,
    keys: Path | None,
) -> Iterator["BenchCheck"]:
    from hil.bench.check import BenchCheck
    from hil.bench.motion.setting import Setting
    from hil.link import transports
    from hil.system.signals import StopRequest

    _check_wait(wait)
    if pace not in ("realtime", "lockstep"):
        raise InputError(f'--pace "{pace}": should be realtime or lockstep.')
    if not 1.0 <= speed <= _FASTEST:
        raise InputError(f"--speed {speed:g}: should be from 1 to {_FASTEST:g}.")
    if assignments and name is None:
        raise InputError("--set changes a scenario. Give one with --scenario.")
    expected, setting = None, Setting(_quantity("--room", room, "m", *_ROOMS))
    if name is not None:
        from proxops.wiring.bench import expectations

        scenario = given.read_scenario(name, assignments)
        expected, setting = expectations(scenario, given.choose_chaser(scenario, chaser), setting.room)
    with (
        StopRequest().listening() as request,
        closing(transports.connect(url, transports.Access(keys))) as wire,
    ):
        yield BenchCheck(wire, request, expected, setting, pace == "realtime", speed)


def _check_wait(wait: float) -> None:
    if not 0.0 < wait < math.inf:
        raise InputError(f"--wait {wait:g}: should be a positive number of seconds.")


def _quantity(flag: str, text: str, unit: str, least: float, most: float) -> float:
    from proxops.scenario.units import to_si

    try:
        value = to_si(text, unit)
    except ValueError as error:
        raise InputError(f'{flag} "{text}" {error}.') from None
    if not least <= value <= most:
        bare = {"s": "seconds", "m": "metres"}[unit]
        raise InputError(
            f'{flag} "{text}": should be from {least:g} to {most:g} {unit}. A bare number is in {bare}.'
        )
    return value
