"""The plant's end of the protocol: serves each chaser's executive, in lockstep or on its own clock."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from gnc.orbits.constants import NS_PER_S
from hil.errors import Interrupted, LinkError
from hil.link.connection import LINK_TIMEOUT
from hil.link.plant.dispatcher import Dispatcher
from hil.link.plant.session import Session
from hil.link.protocol import (
    DISARMING_SILENCE,
    End,
    Hello,
    Kind,
    Welcome,
    encode,
)
from hil.link.transports.wire import Listener
from hil.plant import Plant
from hil.system.pacing import Pace, now_ns
from hil.system.scheduling import collect_young_garbage, paused_collector
from hil.system.signals import StopRequest
from hil.system.stalls import StallWatch
from hil.system.stay_awake import StayAwake

__all__ = ["PlantServer"]

_HOUSEKEEPING_NS = 50_000_000
# Waits on a socket are counted in milliseconds, so the end of each period is slept instead.
_PRECISE_WAIT_NS = 2_000_000
_LAST_LINGER = 0.3


class PlantServer:
    """A chaser whose executive falls silent is abandoned, and the others fly on.

    `on_idle` is called with the tick every few tens of milliseconds.
    """

    def __init__(
        self,
        plant: Plant,
        listener: Listener,
        terms: Sequence[Hello],
        pace: Pace,
        stop: StopRequest,
        welcome: Welcome,
        on_idle: Callable[[int], None] | None = None,
        dispatcher: Callable[[Listener, list[Session], Pace, Welcome], Dispatcher] = Dispatcher,
    ) -> None:
        self._plant, self._listener, self._pace, self._stop = plant, listener, pace, stop
        self._on_idle = on_idle
        self.sessions = [Session(craft, each) for craft, each in zip(plant.chasers, terms, strict=True)]
        self.dispatcher = dispatcher(listener, self.sessions, pace, welcome)
        self._flying = list(self.sessions)
        self.tick, self._last_tick, self.loop_cpu_s = 0, math.inf, 0.0
        self._housekeeping_ns, self.link_timeout = 0, LINK_TIMEOUT
        self._stalls = StallWatch()

    @property
    def started(self) -> bool:
        return self.dispatcher.started

    def limit_to(self, duration_ns: int) -> None:
        """End a run whose executive flies on past this. In real time its last command is given time to come."""
        grace = self._pace.tick_at(int(LINK_TIMEOUT * NS_PER_S)) if self._pace.realtime else 0
        self._last_tick = -(-duration_ns // self._pace.period_ns) + grace + 1

    def serve(self, wait: float, linger: float = 0.0) -> None:
        """Fly until every chaser's run has ended. Executives have `wait` seconds to come.

        `linger` is how long to wait for each to confirm END. A serial line may lose it, and ZeroMQ discards what
        is unread when its sender closes.
        """
        try:
            self._gather(wait)
            began = time.process_time()
            try:
                with paused_collector():
                    self._run_in_real_time() if self._pace.realtime else self._run_in_lockstep()
            finally:
                self.loop_cpu_s = time.process_time() - began
        except (Interrupted, LinkError) as error:
            for session in list(self._flying):
                session.craft.abandon(f"the plant was stopped: {error}")
                self._end(session, interrupted=True)
            self._linger(min(linger, _LAST_LINGER), StopRequest())
            raise
        self._linger(linger, self._stop)

    def summary(self, chaser: int) -> dict[str, Any]:
        """Input from no session is counted with the first."""
        session = self.sessions[chaser]
        score = session.craft.result or {}
        strays = (
            self.dispatcher.counts + Counter(damaged=self._listener.damaged) if chaser == 0 else Counter()
        )
        return {
            "score": score,
            "digest": session.digest.hexdigest(),
            "link": dict(session.counts + strays),
            "link_error": f'Chaser "{session.terms.chaser}": {score.get("reason")}.'
            if session.lost
            else None,
        }

    def _linger(self, wait: float, stop: StopRequest) -> None:
        deadline_ns = now_ns() + wait * NS_PER_S
        while now_ns() < deadline_ns and not stop.poll():
            if wait < math.inf and all(
                session.left or session.lost or session.run is None for session in self.sessions
            ):
                return
            self.dispatcher.receive(0.05)
            for session in self.sessions:
                if session.device is not None:
                    session.device.tend(is_deserted=True)

    def _gather(self, wait: float) -> None:
        deadline_ns = now_ns() + wait * NS_PER_S
        while not all(session.ready for session in self._flying):
            self.dispatcher.receive(0.05)
            self._housekeeping()
            if now_ns() > deadline_ns:
                absent = [session for session in self._flying if not session.ready]
                if len(absent) == len(self._flying):
                    raise LinkError(
                        f"No executive came to {self._listener.url} in {wait:g} s.{self.dispatcher.last_refusal}"
                    )
                for session in absent:
                    self._lose(session, f"its executive did not come in {wait:g} s")
        self.dispatcher.started = True

    def _run_in_lockstep(self) -> None:
        while self._flying:
            self._publish()
            for session in self._flying[:]:
                while session.last_tick < self.tick and not session.ended:
                    self.dispatcher.receive(0.05)
                    if now_ns() > self._housekeeping_ns:
                        self._housekeeping()
            self._advance()

    def _run_in_real_time(self) -> None:
        began_ns, stay_awake = now_ns(), StayAwake(self._pace.wall_period_ns)
        while self._flying:
            self._publish()
            deadline_ns = began_ns + self._pace.offset_ns(self.tick + 1)
            while self._flying and (slack_ns := deadline_ns - _PRECISE_WAIT_NS - now_ns()) > 0:
                # A rig's stated closing times count on housekeeping that a message does not put off.
                idle_ns = max(self._housekeeping_ns - now_ns(), _PRECISE_WAIT_NS)
                self.dispatcher.receive(min(slack_ns, idle_ns) / NS_PER_S)
                self._apply_due()
                self._housekeeping()
            if self._flying:
                stay_awake.rest_until(deadline_ns)
                stay_awake.note(now_ns() - deadline_ns)
            self.dispatcher.answer_waiting()
            self._advance()
            # After a stall the plant catches up, but publishes only the present.
            due = self._pace.tick_at(now_ns() - began_ns)
            while self._flying and self.tick < due and now_ns() < self._housekeeping_ns:
                self._advance()
            self._housekeeping()

    def _publish(self) -> None:
        for session in self._flying:
            self._listener.send(session.peer, session.measured(self.tick))

    def _apply_due(self) -> None:
        # In the order of the sessions, whatever the order of arrival, so that runs repeat.
        for session in self._flying[:]:
            while session.waiting and session.waiting[0][0] <= self.tick:
                command = session.waiting.popleft()[1]
                session.craft.apply(command)
                if command.final:
                    self._end(session)

    def _advance(self) -> None:
        self._apply_due()
        if self._flying:
            self._plant.advance()
            self.tick = self.dispatcher.tick = self.tick + 1
            for session in self._flying[:]:
                if self.tick > self._last_tick:
                    session.craft.abandon("the plant's own duration ran out")
                if session.craft.result is not None:
                    self._end(session)

    def _end(self, session: Session, interrupted: bool = False) -> None:
        score = session.craft.result or {}
        session.ended, session.reply = (
            True,
            encode(Kind.END, session.run or 0, End(score.get("reason", ""), interrupted, score)),
        )
        session.waiting.clear()
        self._flying.remove(session)
        if session.run is not None:
            self._listener.send(session.peer, session.reply)

    def _lose(self, session: Session, reason: str) -> None:
        session.lost = True
        session.craft.abandon(reason)
        self._end(session, interrupted=True)

    def _housekeeping(self) -> None:
        if now_ns() < self._housekeeping_ns:
            return
        self._housekeeping_ns = now_ns() + _HOUSEKEEPING_NS
        self._stop.check()
        self._stalls.look()
        for session in self._flying[:]:
            if now_ns() - session.heard_ns > DISARMING_SILENCE * NS_PER_S and session.run is not None:
                self.dispatcher.answer_waiting()  # it may be this process that stalled
            silence = (now_ns() - session.heard_ns) / NS_PER_S
            if session.device is not None:
                session.device.tend(is_deserted=silence > DISARMING_SILENCE)
            if session.run is not None and silence > self.link_timeout and not self._stalls.is_recent:
                self._lose(
                    session, f"the link was lost: nothing from its executive for {self.link_timeout:g} s"
                )
        if self._on_idle:
            self._on_idle(self.tick)
        collect_young_garbage()
