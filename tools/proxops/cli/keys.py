"""`keys`."""

from pathlib import Path
from typing import Annotated

import typer

from proxops.console import say
from proxops.errors import InputError


def keys(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")]) -> None:
    """Make CURVE keys, for links that leave this computer."""
    from hil.link.transports.access import make_keys

    try:
        make_keys(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the keys: {error.strerror}.") from None
    say(
        f"Wrote keys to {folder}. Pass --keys DIR at both ends.\n"
        "The end that listens needs server.key_secret and client.key.\n"
        "The end that connects needs client.key_secret and server.key."
    )
