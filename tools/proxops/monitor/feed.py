"""Follows one running executive."""

import time

from hil.operator.client import OperatorClient
from hil.operator.requests import Message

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
