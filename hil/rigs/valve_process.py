"""The valves have a process of their own. If it or the rig's dies or hangs, the other one closes them."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from gnc.orbits.constants import NS_PER_S
from gnc.settings import SettingError
from hil.errors import BadAddress
from hil.link.protocol import DISARMING_SILENCE
from hil.rigs.parts import RigError, StopButton, ValveDriver, explained
from hil.rigs.pulses import Pulses
from hil.system.pacing import now_ns, sleep_until
from hil.system.processes import process_context
from hil.system.signals import StopRequest

__all__ = ["HUNG_AFTER", "Board", "ValveProcess"]

HUNG_AFTER = 2.0
_TEND_NS, _POLL_ROUNDING_NS = 20_000_000, 1_500_000
_ARM_WAIT, _RESCUE_WAIT = 1.8, 2.0
# Closing messages may be lost, so they go on for this long before the driver is let go.
_LAST_WORDS_NS = 150_000_000
_FAILURES = (Exception, SystemExit)


@dataclass(frozen=True)
class Board:
    """What an open driver says of its board."""

    watchdog: float | None
    pwm_period: float | None
    caution: str = ""


class ValveProcess:
    """Open it before any thread or socket exists, since it may be forked. `stopped` is the board's own stop."""

    def __init__(self, make_driver: Callable[[], ValveDriver], channels: Sequence[int]) -> None:
        self._make_driver, self._channels = make_driver, tuple(channels)
        self._alive_ns = multiprocessing.RawValue("q", 0)
        self._process: Any = None
        self._loss: RigError | None = None
        self._arm_serial, self._fault, self.stopped = 0, "", False

    def start(self, wait: float) -> None:
        (far_requests, self._requests), (self._replies, far_replies) = (
            multiprocessing.Pipe(duplex=False) for _ in range(2)
        )
        worker = _Worker(far_requests, far_replies, self._alive_ns)
        self._process = process_context().Process(
            target=worker.run, args=(self._make_driver, self._channels, wait, self._requests)
        )
        self._process.start()
        far_requests.close()
        far_replies.close()

    def opened(self, wait: float, stop: StopRequest) -> Board:
        """Raises RigError, or the driver's SettingError or BadAddress."""
        deadline = time.monotonic() + wait + 2 * HUNG_AFTER
        while not self._replies.poll(0.05):
            stop.check()
            if time.monotonic() > deadline:
                raise RigError("it did not open in time")
        try:
            answer = self._replies.recv()
        except EOFError:
            raise RigError("its process died") from None
        if isinstance(answer, Board):
            return answer
        raise answer

    def arm(self, period_ns: int, on_off: bool) -> str:
        """Return why not, if the driver refuses."""
        self._arm_serial += 1
        self._send("arm", self._arm_serial, period_ns, on_off)
        deadline = time.monotonic() + _ARM_WAIT
        with suppress(EOFError):
            while self._replies.poll(max(0.0, deadline - time.monotonic())):
                serial, cause = self._take_reply()
                if serial == self._arm_serial:
                    self._fault = ""
                    return cause
        self.disarm()
        return "it did not answer"

    def fire(self, duties: Sequence[float], expires_ns: int) -> None:
        """`expires_ns` is on this computer's clock."""
        self._send("fire", list(duties), expires_ns)

    def disarm(self) -> None:
        self._send("disarm")

    def stop(self) -> None:
        self._send("stop")

    def fault(self) -> str:
        """Return, once, why the driver disarmed. Raises RigError if its process has died or hangs."""
        if self._loss is not None:
            raise self._loss
        self._send("greet")
        try:
            while self._replies.poll():
                self._take_reply()
        except EOFError:
            self._loss = self._rescued("died")
            raise self._loss from None
        if now_ns() - self._alive_ns.value > HUNG_AFTER * NS_PER_S:
            time.sleep(0.1)  # it may be the whole computer that stalled
            if now_ns() - self._alive_ns.value > HUNG_AFTER * NS_PER_S:
                self._loss = self._rescued("hung")
                raise self._loss
        fault, self._fault = self._fault, ""
        return fault

    def close(self) -> None:
        if self._process is not None:
            self._send("leave")
            self._requests.close()
            self._process.join(HUNG_AFTER)
            self._process.kill()
            self._process.join()
            self._replies.close()

    def _send(self, *request: Any) -> None:
        with suppress(OSError):  # `fault` reports a process that has gone
            self._requests.send(request)

    def _take_reply(self) -> tuple[int | None, str]:
        serial, cause, is_stopped = self._replies.recv()
        self.stopped |= is_stopped
        self._fault = cause
        return serial, cause

    def _rescued(self, fate: str) -> RigError:
        self._process.kill()
        self._process.join()
        try:
            driver = self._make_driver()
            driver.open(_RESCUE_WAIT)
            _shut_down(driver, Pulses(driver, self._channels))
        except _FAILURES as error:
            return RigError(
                f"The valves' process {fate}, and they could NOT be closed from here: {explained(error)}."
            )
        return RigError(f"The valves' process {fate}. They have been closed from here.")


def _plain_copy(error: BaseException) -> Exception:
    """What a user's driver raises, or what caused that, may not cross a pipe."""
    if isinstance(error, SettingError):
        return SettingError(error.key, error.cause)
    return BadAddress(str(error)) if isinstance(error, BadAddress) else RigError(explained(error))


def _shut_down(driver: ValveDriver, pulses: Pulses) -> None:
    try:
        pulses.disarm()
        until_ns = now_ns() + _LAST_WORDS_NS
        while now_ns() < until_ns:
            time.sleep(_TEND_NS / NS_PER_S)
            with suppress(*_FAILURES):
                pulses.tend()
    finally:
        driver.close()


class _Worker:
    """The far end. A reply is the serial of the arming that it answers or None, a cause, and the board's stop."""

    def __init__(self, requests: Connection, replies: Connection, alive_ns: Any) -> None:
        self._requests, self._replies, self._alive_ns = requests, replies, alive_ns
        self._heard_ns, self._tended_ns, self._told_of_stop = 0, 0, False

    def run(
        self,
        make_driver: Callable[[], ValveDriver],
        channels: Sequence[int],
        wait: float,
        other_end: Connection,
    ) -> None:
        other_end.close()  # or the rig's death would not close the pipe
        if hasattr(
            os, "setsid"
        ):  # what the terminal sends to the rig's group, Ctrl-Z included, passes this by
            os.setsid()
        with suppress(KeyboardInterrupt, BrokenPipeError), StopRequest(os.getppid()).listening() as stop:
            if (driver := self._open(make_driver, channels, wait)) is not None:
                try:
                    with suppress(EOFError):
                        while not stop.poll():
                            self._work(driver)
                finally:
                    signal.signal(signal.SIGTERM, signal.SIG_IGN)
                    with suppress(*_FAILURES):
                        _shut_down(driver, self._pulses)

    def _open(
        self, make_driver: Callable[[], ValveDriver], channels: Sequence[int], wait: float
    ) -> ValveDriver | None:
        driver = None
        try:
            driver = make_driver()
            driver.open(wait)
            if driver.outputs is not None and max(channels) >= driver.outputs:
                raise SettingError(
                    "channels", f"needs output {max(channels) + 1}, and the board has {driver.outputs}."
                )
            if driver.watchdog is not None and not 0.0 <= driver.watchdog < float("inf"):
                raise RigError("its watchdog should be a number of seconds, or None")
            self._pulses = Pulses(driver, channels)
            self._pulses.disarm()
        except _FAILURES as error:
            with suppress(*_FAILURES):
                if driver is not None:
                    driver.close()
            self._replies.send(_plain_copy(error))
            return None
        self._alive_ns.value = now_ns()
        with suppress(OSError):  # the rig has gone already, as the first look at its requests will show
            self._replies.send(Board(driver.watchdog, driver.pwm_period, str(driver.caution)))
        return driver

    def _work(self, driver: ValveDriver) -> None:
        requests = self._wait_for_requests()
        for number, (kind, *arguments) in enumerate(requests, start=1):
            if kind == "leave":
                raise EOFError
            # After a stall, a command that has been overtaken or withdrawn must not fire.
            if kind != "fire" or all(later[0] == "greet" for later in requests[number:]):
                self._guarded(self._obey, driver, kind, *arguments)
        self._guarded(self._pulses.close_due)
        if now_ns() >= self._tended_ns + _TEND_NS:
            self._alive_ns.value = self._tended_ns = now_ns()
            self._guarded(self._tend)

    def _wait_for_requests(self) -> list[tuple[Any, ...]]:
        due_ns, requests = self._pulses.due_ns, list[tuple[Any, ...]]()
        wait_ns = min(due_ns - _POLL_ROUNDING_NS, self._tended_ns + _TEND_NS) - now_ns()
        while self._requests.poll(0.0 if requests else max(0, wait_ns) / NS_PER_S):
            requests.append(self._requests.recv())
            self._heard_ns = now_ns()
        if not requests and due_ns - now_ns() <= _POLL_ROUNDING_NS:
            sleep_until(due_ns)
        return requests

    def _obey(self, driver: ValveDriver, kind: str, *arguments: Any) -> None:
        if kind == "fire":
            self._pulses.fire(*arguments)
        elif kind == "arm":
            try:
                self._pulses.arm(*arguments[1:])
            except _FAILURES as error:
                self._stand_down(error, arguments[0])
            else:
                self._heard_ns = self._alive_ns.value = now_ns()
                self._replies.send((arguments[0], "", False))
        elif kind == "disarm":
            self._pulses.disarm()
        elif kind == "stop":
            try:
                self._pulses.disarm()
            finally:
                driver.stop()

    def _tend(self) -> None:
        if self._pulses.armed and now_ns() - self._heard_ns > DISARMING_SILENCE * NS_PER_S:
            raise RigError("the rig's process stalled")
        self._pulses.tend()

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> None:
        was_armed = self._pulses.armed
        try:
            work(*arguments)
        except _FAILURES as error:
            if was_armed or (isinstance(error, StopButton) and not self._told_of_stop):
                self._stand_down(error, None)

    def _stand_down(self, error: BaseException, arm_serial: int | None) -> None:
        with suppress(*_FAILURES):
            self._pulses.disarm()
        self._told_of_stop |= isinstance(error, StopButton)
        self._replies.send((arm_serial, explained(error), self._told_of_stop))
