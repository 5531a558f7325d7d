"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from proxops.scenario.schema import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]

Link = Annotated[str, Option(metavar="LINK", help="zmq, serial (a pseudo-terminal pair) or inproc.")]
Pace = Annotated[str, Option(metavar="PACE", help="lockstep or realtime.")]
Speed = Annotated[float, Option(metavar="X", help="In real time, simulated seconds a second.")]
Seed = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help='Changes a setting, as in "chaser.0.mass=90 kg".'),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new or empty folder for the run. Default: under runs/.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON value, and nothing else.")]
Chaser = Annotated[str | None, Option(metavar="NAME", help="Which chaser, if there are several.")]
Wait = Annotated[float, Option(metavar="SECONDS", help="How long to wait for the other end.")]
Arm = Annotated[bool, Option("--arm", help="Let real actuators move.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="CURVE keys, from `proxops keys`.")]
Insecure = Annotated[bool, Option("--insecure", help="Listen beyond loopback without keys.")]
Control = Annotated[str | None, Option(metavar="URL", help="Listen here for `proxops send` and `monitor`.")]
Telemetry = Annotated[
    str | None, Option(metavar="URL", help="Publish here for PlotJuggler and `proxops monitor`.")
]
Priority = Annotated[
    int | None, Option(metavar="N", min=1, max=99, help="Run the loop at this FIFO priority.")
]
Cpu = Annotated[int | None, Option(metavar="N", min=0, max=4095, help="Pin the loop to this CPU.")]
LockMemory = Annotated[bool, Option("--lock-memory", help="Keep the process out of swap.")]


def read_scenario(
    name: str, assignments: list[str] | None, seed: int | None = None, is_stored: bool = False
) -> "Scenario":
    from proxops.console import laws_print_to_stderr
    from proxops.loading import load_scenario, load_stored
    from proxops.scenario.overrides import parse_assignments

    overrides = parse_assignments(assignments or ()) | ({} if seed is None else {"seed": seed})
    with laws_print_to_stderr():
        # What is typed now is held to today's rules.
        return load_stored(Path(name)) if is_stored and not overrides else load_scenario(name, overrides)


def choose_chaser(scenario: "Scenario", name: str | None) -> int:
    from proxops.errors import InputError

    names = ", ".join(f'"{chaser.name}"' for chaser in scenario.chaser)
    if name is None and len(scenario.chaser) > 1:
        raise InputError(f"{scenario.source.label} has several chasers. Pick one of {names} with --chaser.")
    try:
        return 0 if name is None else scenario.index_of(name)
    except ValueError:
        raise InputError(f'--chaser "{name}": {scenario.source.label} has only {names}.') from None
