"""`scenarios`."""

from typing import Annotated

import typer

from proxops.cli import arguments as given
from proxops.console import say, say_json, say_table


def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one.")] = None,
    as_json: given.Json = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from proxops.errors import InputError
    from proxops.scenario.source import BUNDLED, bundled_names
    from proxops.text import suggestion

    texts = {each: (BUNDLED / f"{each}.toml").read_text(encoding="utf-8") for each in bundled_names()}
    shows = {each: text.partition("\n")[0].removeprefix("# ") for each, text in texts.items()}
    if name is None:
        if as_json:
            say_json([{"name": each, "shows": line} for each, line in shows.items()])
        else:
            say_table((), list(shows.items()))
        return
    key = name.lower().removesuffix(".toml")
    if key not in texts:
        raise InputError(f'There is no bundled scenario "{name}". {suggestion(key, texts)}')
    if as_json:
        say_json({"name": key, "shows": shows[key], "text": texts[key]})
    else:
        say(texts[key].rstrip("\n"))
