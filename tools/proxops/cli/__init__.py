"""The command line. Each command imports its work only when it runs, which keeps --help quick."""

import os
import re
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from proxops.cli import (
    bench,
    campaign,
    export,
    flying,
    keys,
    monitor,
    plan,
    profile,
    replay,
    report,
    rig,
    scenarios,
    send,
    verify,
)
from proxops.console import warn
from proxops.errors import BAD_INPUT, INTERRUPTED, LINK_LOST, InputError
from proxops.version import __version__

__all__ = ["main"]

# In the order of --help.
_PLAIN_COMMANDS: tuple[Callable[..., None], ...] = (
    flying.run,
    flying.fly,
    flying.sim,
    rig.rig,
    scenarios.scenarios,
    plan.plan,
    report.report,
    export.export,
    replay.replay,
    profile.profile,
    verify.verify,
    campaign.campaign,
    monitor.monitor,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"proxops {__version__}")
        raise typer.Exit


def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Guidance, navigation and control for rendezvous, docking and formation flying.

    Start with `proxops scenarios`, then `proxops run NAME`.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_common,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in _PLAIN_COMMANDS:
        app.command()(command)
    # A goal's negative numbers look like options, and the h of "-1km/h" like -h.
    app.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})(send.send)
    app.command()(keys.keys)
    hardware = typer.Typer(
        no_args_is_help=True, rich_markup_mode=None, help="Bring up hardware, or stand in for it."
    )
    for tool in (bench.emulate, bench.check, bench.calibrate, bench.stop, bench.firmware):
        hardware.command()(tool)
    app.add_typer(hardware, name="bench")
    return app


def _split_assignment(arguments: list[str]) -> str | None:
    """Return advice if the shell has split a --set at a space, before a unit or inside a list."""
    for option, assignment, after in zip(arguments, arguments[1:], arguments[2:], strict=False):
        is_open = assignment.count("[") + assignment.count("{") > assignment.count("]") + assignment.count(
            "}"
        )
        has_unit = re.search(r"=[-+\d.e]+$", assignment) and re.fullmatch(r"[a-zA-Z%]{1,4}([/^]\S+)?", after)
        if option == "--set" and (is_open or has_unit):
            whole = f"{assignment} {after}{' ...' * is_open}"
            return f"The shell split --set {whole} at its space. Put it in quotes: --set '{whole}'"
    return None


def main() -> None:
    # The matrices here are tiny, so a pool of BLAS threads would only add start-up time and jitter.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        build_app()(prog_name="proxops")
    except SystemExit as ending:
        if ending.code == BAD_INPUT and (advice := _split_assignment(sys.argv[1:])):
            warn(advice)
        raise
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from hil.errors import BadAddress, Interrupted, LinkError

        statuses = {
            InputError: BAD_INPUT,
            BadAddress: BAD_INPUT,
            LinkError: LINK_LOST,
            Interrupted: INTERRUPTED,
        }
        status = next((status for kind, status in statuses.items() if isinstance(error, kind)), None)
        if status is None:
            raise
        warn(f"Stopped by {error}." if status == INTERRUPTED else str(error))
        sys.exit(status)
