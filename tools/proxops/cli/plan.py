"""`plan`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from proxops.cli import arguments as given
from proxops.console import laws_print_to_stderr, say_json, warn
from proxops.errors import FAILED, InputError

if TYPE_CHECKING:
    from proxops.scenario.schema import Scenario

MOST_POINTS = 5000


def plan(
    scenario: given.ScenarioName,
    assignments: given.Assignments = None,
    chaser: Annotated[str | None, typer.Option(metavar="NAME", help="Plan for this chaser only.")] = None,
    shortest: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help='Where the sweep starts, as in "330 min".')
    ] = None,
    longest: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Where the sweep ends.")] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=MOST_POINTS, help="How many times of flight to try.")
    ] = None,
    with_sweep: Annotated[
        bool, typer.Option("--sweep/--no-sweep", help="Whether to try other times of flight.")
    ] = True,
    as_json: given.Json = False,
) -> None:
    """Print the planned burns, and delta-v against time of flight."""
    loaded = given.read_scenario(scenario, assignments)
    low, high = _seconds("--from", shortest, loaded), _seconds("--to", longest, loaded)
    if low and high and low >= high:
        raise InputError(f"--from {shortest} should be shorter than --to {longest}.")

    from proxops.plan.burns import NO_BURNS, PLAN_FORMAT, plan_chaser
    from proxops.plan.sweep import Range, can_sweep, sweep
    from proxops.plan.tables import say_plan
    from proxops.scenario.plausibility import notes_on

    for note in notes_on(loaded):
        warn(note)
    chasers: list[dict[str, Any]] = []
    with laws_print_to_stderr():
        for index in range(len(loaded.chaser)) if chaser is None else [given.choose_chaser(loaded, chaser)]:
            phases = [
                each.document()
                | {"sweep": sweep(each, Range(low, high, points)) if with_sweep and can_sweep(each) else None}
                for each in plan_chaser(loaded, index)
            ]
            chasers.append({"name": loaded.chaser[index].name, "phases": phases})
    (say_json if as_json else say_plan)({"format": PLAN_FORMAT, "name": loaded.name, "chasers": chasers})
    phases = [phase for each in chasers for phase in each["phases"]]
    if any(phase["note"] not in (None, NO_BURNS) or phase.get("flaw") for phase in phases):
        raise typer.Exit(FAILED)


def _seconds(option: str, text: str | None, scenario: "Scenario") -> float | None:
    from proxops.scenario.validation import converter

    if text is None:
        return None
    try:
        seconds = converter(scenario.source)(text, "s")
    except ValueError as error:
        raise InputError(f'{option} "{text}" {error}.') from None
    if not 0.0 < seconds < math.inf:
        raise InputError(f'{option} "{text}" should be a time above zero.')
    return seconds
