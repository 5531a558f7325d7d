"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from proxops.console import say
from proxops.errors import InputError


def report(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="A run's folder, several to overlay, or a campaign's."),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="Default: report.html in the first folder."),
    ] = None,
) -> None:
    """Write one HTML page that opens offline, and print its path."""
    from proxops.campaign.folder import is_campaign, read_campaign
    from proxops.campaign.page import write_campaign_report
    from proxops.campaign.results import campaign_result
    from proxops.report import write_report

    campaigns = [folder for folder in runs if is_campaign(folder)]
    if not campaigns:
        say(str(write_report(runs, out)))
    elif len(runs) == 1:
        scenario, journal = read_campaign(runs[0])
        say(str(write_campaign_report(scenario, campaign_result(scenario, journal, runs[0]), out)))
    else:
        raise InputError(
            f"{campaigns[0]} is a campaign, which has a report to itself. To overlay one of its runs, "
            "fly it first with `proxops campaign FOLDER --rerun RUN`."
        )
