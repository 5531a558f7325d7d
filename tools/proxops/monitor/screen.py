"""Fits statuses to a terminal. Text from a run is never taken for markup or for terminal codes."""

from collections.abc import Sequence
from textwrap import wrap

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from proxops.monitor.feed import Feed
from proxops.monitor.wording import Row, brief, event_text, mode_style, one_line, status_rows
from proxops.runs.event_kinds import GRAVE, ROUTINE
from proxops.text import duration

# After this many seconds without a status, what is on the screen is marked as old.
_STALE = 1.0
_FEWEST_EVENTS, _MOST_EVENTS = 3, 12
_LABEL_WIDTH = 8
# These rows say why something went wrong, so they wrap.
_NEVER_CUT = ("mode", "LOST", "score")
# On a short screen these rows give way, in this order, unless they warn of something.
_SPARE = (
    "felt",
    "handover",
    "timing",
    "link",
    "firing",
    "position",
    "velocity",
    "goal",
    "thrust",
    "wheels",
    "target",
    "rates",
)
_EVENT_STYLES = dict.fromkeys(ROUTINE, "") | dict.fromkeys(GRAVE, "red")


def screen(feeds: Sequence[Feed], width: int, height: int) -> RenderableType:
    """Return a panel a chaser, or a line each where the panels would not fit in `height` lines."""
    rows = [_feed_rows(feed) for feed in feeds]
    room = max(1, width - _LABEL_WIDTH - 5)
    wrapped = sum(
        len(wrap(text, room)) - 1 for each in rows for label, text, _ in each if label in _NEVER_CUT
    )
    spare = height - 1 - sum(len(each) + 2 for each in rows) - wrapped - 2
    if len(feeds) == 1:
        needless = [row for label in _SPARE for row in rows[0] if row[0] == label and not row[2]]
        dropped = needless[: max(0, _FEWEST_EVENTS - spare)]
        rows, spare = [[row for row in rows[0] if row not in dropped]], spare + len(dropped)
    panels: list[RenderableType]
    if spare >= _FEWEST_EVENTS or len(feeds) == 1:
        panels = [_panel(_title(feed), each) for feed, each in zip(feeds, rows, strict=True)]
    else:
        panels, spare = [_panel("chasers", [_brief_row(feed) for feed in feeds])], height - len(feeds) - 5
    events = sorted(
        ((event, feed.status["chaser"]) for feed in feeds if feed.status for event in feed.events),
        key=lambda pair: pair[0]["t_s"],
    )
    lines = [
        (
            duration(event["t_s"]),
            f"{name}: " * (len(feeds) > 1) + event_text(event),
            _EVENT_STYLES.get(event["kind"], "yellow"),
        )
        for event, name in events[-max(1, min(spare, _MOST_EVENTS)) :]
    ]
    return Group(*panels, *([_panel("events", lines)] if lines else []))


def _warning(feed: Feed) -> Row | None:
    if feed.failure:
        return "LOST", feed.failure, "bold red"
    if feed.status is None:
        return "waiting", f"for {feed.url}", "yellow"
    if feed.silence > _STALE and not feed.over:
        return "SILENT", f"nothing heard for {feed.silence:.0f} s", "bold red"
    return None


def _feed_rows(feed: Feed) -> list[Row]:
    return [*filter(None, [_warning(feed)]), *(status_rows(feed.status) if feed.status else ())]


def _brief_row(feed: Feed) -> Row:
    name = feed.status["chaser"] if feed.status else ""
    if warning := _warning(feed):
        return name, f"{warning[0]} {warning[1]}", warning[2]
    assert feed.status is not None
    return name, brief(feed.status), mode_style(feed.status)


def _title(feed: Feed) -> str:
    return f"{feed.status['chaser']} ({feed.status['scenario']}) {feed.url}" if feed.status else feed.url


def _panel(title: str, rows: Sequence[Row]) -> Panel:
    table = Table.grid(padding=(0, 1), expand=True)
    table.add_column(style="dim", no_wrap=True, min_width=_LABEL_WIDTH, max_width=24)
    table.add_column(ratio=1)
    for label, text, style in rows:
        table.add_row(Text(one_line(label)), Text(one_line(text), style, no_wrap=label not in _NEVER_CUT))
    return Panel(table, title=Text(one_line(title)), title_align="left")
