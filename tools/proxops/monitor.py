"""Follows running executives, and shows them live, as plain lines, or once."""

import time
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.live import Live

from hil.errors import LinkError
from hil.operator_client import OperatorClient
from hil.operator_protocol import Message
from proxops.cli.console import say, say_json
from proxops.monitor_text import event_line, screen, status_line, status_rows

_REFRESH = 0.1
_LINE_EVERY = 1.0
# A last status can be a moment behind the news that its sender has hung up.
_LAST_WORD = 0.5
_EVENTS_KEPT = 100


class Feed:
    """One executive's newest `status`, and its recent `events`. `failure` says why there will be no more."""

    def __init__(self, client: OperatorClient, wait: float) -> None:
        self._client, self._wait = client, wait
        self.url = client.url
        self.status: Message | None = None
        self.events: list[Message] = []
        self.failure: str | None = None
        self._heard_at = self._connected_at = time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self._heard_at

    @property
    def over(self) -> bool:
        return self.failure is not None or bool(self.status and self.status["ended"])

    def update(self) -> None:
        was_over, now = self.over, time.monotonic()
        for status in self._client.statuses():
            newest = self.events[-1]["number"] if self.events else 0
            self.events += [event for event in status["events"] if event["number"] > newest]
            self.status, self._heard_at = status, now
        del self.events[:-_EVENTS_KEPT]
        if not self._client.hung_up:
            self._connected_at = now
        if (
            not was_over
            and not self.over
            and (self.silence > self._wait or now - self._connected_at > _LAST_WORD)
        ):
            self.failure = self._client.why_silent(self._wait)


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
        rows = [f"  {label:<10}{text}".rstrip() for label, text, _ in status_rows(status)]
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
