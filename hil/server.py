"""The plant's end of the protocol: serves each chaser's executive, in lockstep or on its own clock."""

import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from gnc.orbits.constants import NS_PER_S
from hil.connection import LINK_TIMEOUT
from hil.errors import Interrupted, LinkError
from hil.interrupts import StopRequest
from hil.pacing import Pace, now_ns
from hil.plant import Plant
from hil.protocol import (
    DISARMING_SILENCE,
    NO_RUN,
    End,
    Hello,
    Kind,
    MalformedMessage,
    Status,
    Welcome,
    decode,
    encode,
    encode_measurement,
    read_arm,
    read_command,
    read_ping,
    read_terms,
)
from hil.scheduling import collect_young_garbage, paused_collector
from hil.seat import Seat, mismatch
from hil.transports.wire import Listener
from hil.vigil import Vigil

__all__ = ["PlantServer"]

_HOUSEKEEPING_NS = 50_000_000
# Waits on a socket are counted in milliseconds, so the end of each period is slept instead.
_PRECISE_WAIT_NS = 2_000_000
_MOST_MESSAGES_A_TICK = 512
_LAST_LINGER = 0.3
_COMMAND = int(Kind.COMMAND)


class PlantServer:
    """A chaser whose executive falls silent is abandoned, and the others fly on.

    `on_idle` is called with the tick every few tens of milliseconds. `counts` tallies input from no seat.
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
    ) -> None:
        self._plant, self._listener, self._pace, self._stop = plant, listener, pace, stop
        self._welcome, self._on_idle = welcome, on_idle
        self.seats = [Seat(craft, each) for craft, each in zip(plant.chasers, terms, strict=True)]
        self._by_run: dict[int, Seat] = {}
        self._flying = list(self.seats)
        self.counts: Counter[str] = Counter()
        self.tick, self._last_tick, self.loop_cpu_s = 0, math.inf, 0.0
        self.started, self._housekeeping_ns = False, 0
        self._refusal, self.link_timeout = "", LINK_TIMEOUT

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
            for seat in list(self._flying):
                seat.craft.abandon(f"the plant was stopped: {error}")
                self._end(seat, interrupted=True)
            self._linger(min(linger, _LAST_LINGER), StopRequest())
            raise
        self._linger(linger, self._stop)

    def answer_waiting(self) -> None:
        """Take in what has come. A plant that is slow to advance calls this, to keep its executives patient."""
        for _ in range(_MOST_MESSAGES_A_TICK):
            if not self._receive(0.0):
                break

    def summary(self, chaser: int) -> dict[str, Any]:
        """Input from no seat is counted with the first."""
        seat = self.seats[chaser]
        score = seat.craft.result or {}
        strays = self.counts + Counter(damaged=self._listener.damaged) if chaser == 0 else Counter()
        return {
            "score": score,
            "digest": seat.digest.hexdigest(),
            "link": dict(seat.counts + strays),
            "link_error": f'Chaser "{seat.terms.chaser}": {score.get("reason")}.' if seat.lost else None,
        }

    def _linger(self, wait: float, stop: StopRequest) -> None:
        deadline_ns = now_ns() + wait * NS_PER_S
        while now_ns() < deadline_ns and not stop.poll():
            if wait < math.inf and all(seat.left or seat.lost or seat.run is None for seat in self.seats):
                return
            self._receive(0.05)

    def _gather(self, wait: float) -> None:
        deadline_ns = now_ns() + wait * NS_PER_S
        while not all(seat.ready for seat in self._flying):
            self._receive(0.05)
            self._keep_house()
            if now_ns() > deadline_ns:
                absent = [seat for seat in self._flying if not seat.ready]
                if len(absent) == len(self._flying):
                    raise LinkError(
                        f"No executive came to {self._listener.url} in {wait:g} s.{self._refusal}"
                    )
                for seat in absent:
                    self._lose(seat, f"its executive did not come in {wait:g} s")
        self.started = True

    def _run_in_lockstep(self) -> None:
        while self._flying:
            self._publish()
            for seat in self._flying[:]:
                while seat.last_tick < self.tick and not seat.ended:
                    self._receive(0.05)
                    if now_ns() > self._housekeeping_ns:
                        self._keep_house()
            self._advance()

    def _run_in_real_time(self) -> None:
        began_ns, vigil = now_ns(), Vigil(self._pace.wall_period_ns)
        while self._flying:
            self._publish()
            deadline_ns = began_ns + self._pace.offset_ns(self.tick + 1)
            while self._flying and (slack_ns := deadline_ns - _PRECISE_WAIT_NS - now_ns()) > 0:
                self._receive(min(slack_ns, _HOUSEKEEPING_NS) / NS_PER_S)
                self._apply_due()
                self._keep_house()
            if self._flying:
                vigil.rest_until(deadline_ns)
                vigil.note(now_ns() - deadline_ns)
            self.answer_waiting()
            self._advance()
            # After a stall the plant catches up, but publishes only the present.
            due = self._pace.tick_at(now_ns() - began_ns)
            while self._flying and self.tick < due and now_ns() < self._housekeeping_ns:
                self._advance()
            self._keep_house()

    def _publish(self) -> None:
        for seat in self._flying:
            measurement = seat.craft.measure()
            seat.reply = encode_measurement(seat.run or 0, self.tick, measurement)
            self._listener.send(seat.peer, seat.reply)

    def _apply_due(self) -> None:
        # In the order of the seats, whatever the order of arrival, so that runs repeat.
        for seat in self._flying[:]:
            while seat.waiting and seat.waiting[0][0] <= self.tick:
                command = seat.waiting.popleft()[1]
                seat.craft.apply(command)
                if command.final:
                    self._end(seat)

    def _advance(self) -> None:
        self._apply_due()
        if self._flying:
            self._plant.advance()
            self.tick += 1
            for seat in self._flying[:]:
                if self.tick > self._last_tick:
                    seat.craft.abandon("the plant's own duration ran out")
                if seat.craft.result is not None:
                    self._end(seat)

    def _end(self, seat: Seat, interrupted: bool = False) -> None:
        score = seat.craft.result or {}
        seat.ended, seat.reply = (
            True,
            encode(Kind.END, seat.run or 0, End(score.get("reason", ""), interrupted, score)),
        )
        seat.waiting.clear()
        self._flying.remove(seat)
        if seat.run is not None:
            self._listener.send(seat.peer, seat.reply)

    def _lose(self, seat: Seat, reason: str) -> None:
        seat.lost = True
        seat.craft.abandon(reason)
        self._end(seat, interrupted=True)

    def _keep_house(self) -> None:
        if now_ns() < self._housekeeping_ns:
            return
        self._housekeeping_ns = now_ns() + _HOUSEKEEPING_NS
        self._stop.check()
        for seat in self._flying[:]:
            if now_ns() - seat.heard_ns > DISARMING_SILENCE * NS_PER_S and seat.run is not None:
                self.answer_waiting()  # it may be this process that stalled
            silence = (now_ns() - seat.heard_ns) / NS_PER_S
            if seat.device is not None:
                seat.device.tend(is_deserted=silence > DISARMING_SILENCE)
            if seat.run is not None and silence > self.link_timeout:
                self._lose(seat, f"the link was lost: nothing from its executive for {self.link_timeout:g} s")
        if self._on_idle:
            self._on_idle(self.tick)
        collect_young_garbage()

    def _receive(self, timeout: float) -> bool:
        received = self._listener.receive(timeout)
        if received is None:
            return False
        peer, data = received
        try:
            message = decode(data)
            seat = self._by_run.get(message[1])
            if message[0] == _COMMAND and seat is not None and self.started:
                seat.peer, seat.heard_ns = peer, now_ns()
                tick, command = read_command(message, self._pace.period_ns)
                lockstep = not self._pace.realtime
                if seat.ended or (not seat.admit(tick, command, self.tick, lockstep) and lockstep):
                    self._listener.send(peer, seat.reply)
            elif message[0] == Kind.HELLO:
                self._greet(peer, message[1], read_terms(message, Hello))
            elif message[0] == Kind.STOP:
                self._stop_devices(peer, message[1])
            elif seat is None:
                self._answer_stranger(peer, message)
            else:
                seat.peer, seat.heard_ns = peer, now_ns()
                self._answer(seat, message)
        except MalformedMessage:
            self.counts["malformed"] += 1
        return True

    def _answer(self, seat: Seat, message: list[Any]) -> None:
        kind, run = message[:2]
        if kind == Kind.END:
            seat.left = seat.ended
        elif kind == Kind.DESCRIBE:
            self._listener.send(seat.peer, encode(Kind.DESCRIPTION, run, seat.description))
        elif seat.ended or (kind == Kind.START and self.started):
            self._listener.send(seat.peer, seat.reply)
        elif kind == Kind.START:
            seat.ready = True
            if not all(each.ready for each in self._flying):
                self._listener.send(seat.peer, encode(Kind.PONG, run, 0))
        elif kind == Kind.PING:
            self._listener.send(seat.peer, encode(Kind.PONG, run, *read_ping(message)))
        elif kind == Kind.ARM and seat.device is not None:
            armed, serial = read_arm(message)
            if serial > seat.arm_serial:  # a repeat must not arm what has since disarmed itself
                seat.arm_serial = serial
                seat.arm_refusal = seat.device.arm(armed)
            status = Status(seat.arm_serial, seat.device.flags, self.tick + self.started, seat.arm_refusal)
            self._listener.send(seat.peer, encode(Kind.STATUS, run, status))

    def _answer_stranger(self, peer: Hashable, message: list[Any]) -> None:
        kind, run = message[:2]
        if kind == Kind.PING and run == NO_RUN:
            self._listener.send(peer, encode(Kind.PONG, run, *read_ping(message)))
        elif kind == Kind.DESCRIBE:
            self._listener.send(peer, encode(Kind.DESCRIPTION, run, self.seats[0].description))
        else:
            self.counts["foreign"] += 1

    def _stop_devices(self, peer: Hashable, run: int) -> None:
        devices = [seat.device for seat in self.seats if seat.device is not None]
        for device in devices:
            device.stop()
        if devices:
            self._listener.send(peer, encode(Kind.STATUS, run, Status(flags=devices[0].flags)))
        else:
            self._listener.send(peer, encode(Kind.REFUSE, run, "it has no hardware to stop."))

    def _greet(self, peer: Hashable, run: int, offered: Hello) -> None:
        seat = next((seat for seat in self.seats if seat.terms.chaser == offered.chaser), None)
        reason = mismatch(offered, (seat or self.seats[0]).terms)
        if seat is None and offered.version == self.seats[0].terms.version:
            names = ", ".join(f'"{each.terms.chaser}"' for each in self.seats)
            reason = (
                f'chaser mismatch: the executive flies "{offered.chaser[:80]}", and the plant has {names}.'
            )
        elif (
            seat is not None
            and seat.run != run
            and (seat.run is not None or seat.ended or run in self._by_run)
        ):
            reason = reason or f'chaser "{offered.chaser}" already has an executive. Start the plant again.'
        elif run <= NO_RUN:
            reason = "a session's run id should be above zero."
        if seat is None or reason:
            self.counts["refused"] += 1
            self._refusal = f" One was refused: {reason}"
            self._listener.send(peer, encode(Kind.REFUSE, run, reason))
            return
        seat.run, seat.peer, seat.heard_ns, self._by_run[run] = run, peer, now_ns(), seat
        welcome = replace(self._welcome, hardware=self._welcome.hardware or seat.device is not None)
        self._listener.send(peer, encode(Kind.WELCOME, run, welcome))
