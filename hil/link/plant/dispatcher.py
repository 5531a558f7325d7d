"""Takes each message that reaches a plant to its session, and answers it."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from hil.link.line_budget import fit_to_line
from hil.link.plant.session import Session, mismatch
from hil.link.protocol import (
    NO_RUN,
    RIGID_VERSION,
    VERSION,
    Hello,
    Kind,
    MalformedMessage,
    Status,
    Welcome,
    decode,
    encode,
    read_arm,
    read_command,
    read_ping,
    read_terms,
)
from hil.link.transports.wire import Listener
from hil.system.pacing import Pace, now_ns

_MOST_MESSAGES_A_TICK = 512
_COMMAND = int(Kind.COMMAND)


class Dispatcher:
    """Its server keeps `tick` and `started` up to date. `counts` tallies input from no session."""

    def __init__(self, listener: Listener, sessions: list[Session], pace: Pace, welcome: Welcome) -> None:
        self._listener, self.sessions, self._pace, self._welcome = listener, sessions, pace, welcome
        self._by_run: dict[int, Session] = {}
        self.counts: Counter[str] = Counter()
        self.tick, self.started, self.last_refusal = 0, False, ""

    def answer_waiting(self) -> None:
        """Take in what has come. A plant that is slow to advance calls this, to keep its executives patient."""
        for _ in range(_MOST_MESSAGES_A_TICK):
            if not self.receive(0.0):
                break

    def receive(self, timeout: float) -> bool:
        received = self._listener.receive(timeout)
        if received is None:
            return False
        peer, data = received
        try:
            message = decode(data)
            session = self._by_run.get(message[1])
            if message[0] == _COMMAND and session is not None and self.started:
                session.peer, session.heard_ns = peer, now_ns()
                tick, command = read_command(message, self._pace.period_ns)
                lockstep = not self._pace.realtime
                if session.ended or (not session.admit(tick, command, self.tick, lockstep) and lockstep):
                    self._listener.send(peer, session.reply)
            elif message[0] == Kind.HELLO:
                self.greet(peer, message[1], read_terms(message, Hello))
            elif message[0] == Kind.STOP:
                self._stop_devices(peer, message[1])
            elif session is None:
                self._answer_stranger(peer, message)
            else:
                session.peer, session.heard_ns = peer, now_ns()
                self._answer(session, message)
        except MalformedMessage:
            self.counts["malformed"] += 1
        return True

    def _answer(self, session: Session, message: list[Any]) -> None:
        kind, run = message[:2]
        if kind == Kind.END:
            session.left = session.ended
        elif kind == Kind.DESCRIBE:
            self._listener.send(session.peer, encode(Kind.DESCRIPTION, run, session.description))
        elif session.ended or (kind == Kind.START and self.started):
            self._listener.send(session.peer, session.reply)
        elif kind == Kind.START:
            session.ready = True
            if not all(each.ready or each.ended for each in self.sessions):
                self._listener.send(session.peer, encode(Kind.PONG, run, 0))
        elif kind == Kind.PING:
            self._listener.send(session.peer, encode(Kind.PONG, run, *read_ping(message)))
        elif kind == Kind.ARM and session.device is not None:
            armed, serial = read_arm(message)
            if serial > session.arm_serial:  # a repeat must not arm what has since disarmed itself
                session.arm_serial = serial
                session.arm_refusal = session.device.arm(armed)
            status = Status(
                session.arm_serial, session.device.flags, self.tick + self.started, session.arm_refusal
            )
            self._listener.send(session.peer, encode(Kind.STATUS, run, status))

    def _answer_stranger(self, peer: Hashable, message: list[Any]) -> None:
        kind, run = message[:2]
        if kind == Kind.PING and run == NO_RUN:
            self._listener.send(peer, encode(Kind.PONG, run, *read_ping(message)))
        elif kind == Kind.DESCRIBE:
            self._listener.send(peer, encode(Kind.DESCRIPTION, run, self.sessions[0].description))
        else:
            self.counts["foreign"] += 1

    def _stop_devices(self, peer: Hashable, run: int) -> None:
        devices = [session.device for session in self.sessions if session.device is not None]
        for device in devices:
            device.stop()
        if devices:
            self._listener.send(peer, encode(Kind.STATUS, run, Status(flags=devices[0].flags)))
        else:
            self._listener.send(peer, encode(Kind.REFUSE, run, "it has no hardware to stop."))

    def greet(self, peer: Hashable, run: int, offered: Hello) -> None:
        session = next((session for session in self.sessions if session.terms.chaser == offered.chaser), None)
        reason = mismatch(offered, (session or self.sessions[0]).terms)
        if session is None and offered.version in (VERSION, RIGID_VERSION):
            names = ", ".join(f'"{each.terms.chaser}"' for each in self.sessions)
            reason = (
                f'chaser mismatch: the executive flies "{offered.chaser[:80]}", and the plant has {names}.'
            )
        elif (
            session is not None
            and session.run != run
            and (session.run is not None or session.ended or run in self._by_run)
        ):
            reason = reason or f'chaser "{offered.chaser}" already has an executive. Start the plant again.'
        elif run <= NO_RUN:
            reason = "a session's run id should be above zero."
        if session is None or reason:
            self.counts["refused"] += 1
            self.last_refusal = f" One was refused: {reason}"
            self._listener.send(peer, encode(Kind.REFUSE, run, reason))
            return
        session.run, session.peer, session.heard_ns, self._by_run[run] = run, peer, now_ns(), session
        self._listener.send(peer, encode(Kind.WELCOME, run, self._grant(session, offered)))

    def _grant(self, session: Session, offered: Hello) -> Welcome:
        wished = replace(offered, valve_states=offered.valve_states and session.terms.valve_states)
        fitted, note = fit_to_line(self._listener.url, wished)
        session.sends_valves = fitted.valve_states
        return replace(
            self._welcome,
            version=offered.version,
            hardware=self._welcome.hardware or session.device is not None,
            valve_states=fitted.valve_states,
            isolation=offered.isolation and session.terms.isolation,
            note=" ".join(filter(None, (self._welcome.note, note))),
        )
