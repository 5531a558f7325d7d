"""`monitor`."""

import sys
from contextlib import ExitStack, closing
from typing import Annotated

import typer

from proxops.cli import arguments as given
from proxops.cli.send import checked_wait


def monitor(
    urls: Annotated[
        list[str],
        typer.Argument(metavar="URL...", help="A run's --control or --telemetry address; one a chaser."),
    ],
    plain: Annotated[
        bool, typer.Option("--plain", help="Print a line a second, as is done when output is no terminal.")
    ] = False,
    once: Annotated[bool, typer.Option("--once", help="Print the present status, and exit.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="As --once, in JSON: a list if there are several URLs.")
    ] = False,
    wait: given.Wait = 30.0,
    keys: given.Keys = None,
) -> None:
    """Watch running executives until they end. Ctrl-C leaves them flying."""
    from hil.link.transports.access import Access
    from hil.operator.client import OperatorClient
    from proxops.monitor import viewer as views

    checked_wait(wait)
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(OperatorClient(url, Access(keys)))) for url in urls]
        feeds = [views.Feed(client, wait) for client in clients]
        if once or as_json:
            views.show_once(feeds, as_json)
        elif plain or not sys.stdout.isatty():
            views.show_lines(feeds)
        else:
            views.show_live(feeds)
