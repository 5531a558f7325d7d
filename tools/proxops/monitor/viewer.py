"""Follows running executives, and shows them live, as plain lines, or once."""

import time
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.live import Live

from hil.errors import LinkError
from hil.operator.requests import Message
from proxops.console import say, say_json
from proxops.monitor.faults import score_rows
from proxops.monitor.feed import Feed
from proxops.monitor.screen import screen
from proxops.monitor.wording import event_line, one_line, status_line, status_rows

_REFRESH = 0.1
_LINE_EVERY = 1.0


def show_live(feeds: Sequence[Feed]) -> None:
    console = Console()
    if console.is_dumb_terminal:
        show_lines(feeds)
        return
    with Live(console=console, auto_refresh=False, vertical_overflow="crop") as live:
        for _ in _follow(feeds):
            live.update(screen(feeds, console.width, console.height), refresh=True)


def show_lines(feeds: Sequence[Feed]) -> None:
    """Print each event, and a status line each second and at each change of mode or phase."""
    events_said = dict.fromkeys(feeds, 0)
    said: dict[Feed, tuple[float, Message]] = {}
    for _ in _follow(feeds):
        for feed in feeds:
            if (status := feed.status) is None:
                continue
            for event in (event for event in feed.events if event["number"] > events_said[feed]):
                if missed := event["number"] - events_said[feed] - 1:
                    say(f"{status['chaser']}: {missed} earlier events are in the log only")
                say(f"{status['chaser']}: {event_line(event)}")
                events_said[feed] = event["number"]
            said_at, last = said.get(feed, (0.0, {}))
            changed = any(status[key] != last.get(key) for key in ("mode", "phase", "holding", "ended"))
            for label, text, _ in score_rows(status) if changed else ():
                say(f"{status['chaser']}: {label}: {one_line(text)}")
            if changed or (status != last and time.monotonic() - said_at >= _LINE_EVERY):
                say(status_line(status))
                said[feed] = time.monotonic(), status


def show_once(feeds: Sequence[Feed], as_json: bool) -> None:
    for _ in _follow(feeds, lambda feed: feed.over or feed.status is not None):
        pass
    statuses = [feed.status for feed in feeds if feed.status]
    if as_json:
        say_json(statuses if len(statuses) > 1 else statuses[0])
        return
    blocks = []
    for status in statuses:
        rows = [f"  {label:<10}{one_line(text)}".rstrip() for label, text, _ in status_rows(status)]
        events = [f"  {event_line(event)}" for event in status["events"]]
        blocks.append("\n".join([f"{status['chaser']} ({status['scenario']})", *rows, *events]))
    say("\n\n".join(blocks))


def _follow(
    feeds: Sequence[Feed], is_done: Callable[[Feed], bool] = lambda feed: feed.over
) -> Iterator[None]:
    """Yield after each refresh until every feed is done. Raises LinkError then, if any was lost."""
    while True:
        for feed in feeds:
            feed.update()
        yield
        if all(map(is_done, feeds)):
            break
        time.sleep(_REFRESH)
    if failures := [feed.failure for feed in feeds if feed.failure]:
        raise LinkError("\n".join(failures))
