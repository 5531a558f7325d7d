"""`send`."""

import math
import re
from contextlib import closing
from typing import Annotated

import typer

from proxops.cli import arguments as given
from proxops.console import say, say_json, warn
from proxops.errors import FAILED, SUCCESS, InputError
from proxops.text import duration, suggestion

_GOAL_FORM = "Write goal X Y Z, or goal X Y Z VX VY VZ, as in: goal 0 -50m 0"


def send(
    context: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="The run's --control address.")],
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="COMMAND", help="arm, disarm, hold, resume, next, goal, safe, abort or stop."),
    ] = None,
    wait: given.Wait = 5.0,
    keys: given.Keys = None,
    as_json: given.Json = False,
) -> None:
    """Give a running executive an order.

    \b
    arm, disarm            Allow or forbid thrust.
    hold, resume           Keep station here; fly on, from hold or safe mode.
    next                   Go on to the next phase.
    goal X Y Z [VX VY VZ]  Fly the last phase to this Hill state, as in: goal 0 -50m 0
    safe                   Zero thrust and neutral plates, until resumed.
    abort                  Break off the approach.
    stop                   Go safe, and end the run.

    Exits 0 if the order is accepted, 1 if it is refused, and 3 if nothing answers.
    """
    from hil.link.transports.access import Access
    from hil.operator.client import OperatorClient

    if "-h" in (url, *(command or ())):
        say(context.get_help())
        return
    kind, values = parse_order(command or [])
    with closing(OperatorClient(url, Access(keys))) as client:
        answer = client.order(kind, values, checked_wait(wait))
    heading = f"{answer['chaser']}: {kind}"
    if as_json:
        say_json(answer)
    elif answer["accepted"]:
        until = (
            ", and goes active once it is armed and has data"
            if kind in ("arm", "resume") and answer["mode"] == "standby"
            else ""
        )
        say(f"{heading} accepted at {duration(answer['timestamp'])}. The mode is {answer['mode']}{until}.")
    if not answer["accepted"]:
        warn(f"{heading} refused: {answer['reason']}.")
    raise typer.Exit(SUCCESS if answer["accepted"] else FAILED)


def checked_wait(wait: float) -> float:
    if not 0.0 < wait < math.inf:
        raise InputError(f"--wait {wait:g}: should be a positive number of seconds.")
    return wait


def parse_order(words: list[str]) -> tuple[str, tuple[float, ...]]:
    """Return an order's kind, and a goal's Hill state in SI."""
    from gnc.messages import ORDER_KINDS

    if option := next((word for word in words if word.startswith("--")), None):
        raise InputError(
            f"{option} is no option of send. {suggestion(option, ('--wait', '--keys', '--json'))}"
        )
    text = re.sub(
        r"^(next)[ _-]phase$|^new[ _-](goal)", r"\1\2", " ".join(words).strip(), flags=re.IGNORECASE
    )
    word, _, rest = text.partition(" ")
    kind = word.lower()
    if kind not in ORDER_KINDS:
        problem = f'"{word}" is no order.' if word else "Give an order after the URL."
        raise InputError(f"{problem} {suggestion(kind, ORDER_KINDS)}")
    if kind != "goal" and rest:
        raise InputError(f'{kind} takes nothing after it, but was given "{rest}".')
    return kind, _goal_state(rest) if kind == "goal" else ()


def _goal_state(text: str) -> tuple[float, ...]:
    from proxops.scenario.units import to_si

    # Commas, where there are any, are the only separators: "1,5 2,5 3,5" must not pass for six numbers.
    bare = re.sub(r"[\[\]\"']", " ", text).strip()
    parts = re.split("," if "," in bare else r"\s+(?=[-+.\d\N{MINUS SIGN}]|nan|inf)", bare) if bare else []
    if len(parts) not in (3, 6):
        raise InputError(f"A goal needs 3 or 6 numbers, not {len(parts)}. {_GOAL_FORM}")
    state = [0.0] * 6
    for index, (name, part) in enumerate(zip(("X", "Y", "Z", "VX", "VY", "VZ"), parts, strict=False)):
        try:
            state[index] = to_si(part, "m" if index < 3 else "m/s")
            if not math.isfinite(state[index]):
                raise ValueError("is not a finite number")
        except ValueError as error:
            raise InputError(f'goal: {name} = "{part.strip()}" {error}.') from None
    return tuple(state)
