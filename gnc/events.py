"""Events waiting to be logged, and a count of each kind."""

from collections import Counter

from gnc.messages import Event


class EventLog:
    """Whoever runs the executive takes `pending` after each tick."""

    def __init__(self) -> None:
        self.time_ns = 0
        self.pending: list[Event] = []
        self.counts: Counter[str] = Counter()

    def report(self, kind: str, message: str) -> None:
        """Record something that matters each time."""
        self.counts[kind] += 1
        self.pending.append(Event(self.time_ns, kind, message))

    def anomaly(self, kind: str, message: str) -> None:
        """Count something that may repeat every tick. Record the first ten, the 100th, the 1000th..."""
        count = self.counts[kind] = self.counts[kind] + 1
        if count < 10:
            self.pending.append(Event(self.time_ns, kind, message))
        elif str(count).rstrip("0") == "1":
            self.pending.append(Event(self.time_ns, kind, f"{message} ({count} so far)"))

    def take(self) -> list[Event]:
        taken, self.pending = self.pending, []
        return taken
