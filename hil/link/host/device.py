"""What the host knows of real actuators: whether they are armed, and what they last measured."""

from collections import deque
from collections.abc import Callable

from gnc.messages import DEVICE_ARMED, DEVICE_STOPPED, Measurement
from gnc.orbits.constants import NS_PER_S
from hil.link.host.requester import ANSWER_WAIT, Requester
from hil.link.protocol import (
    Hello,
    Kind,
    Status,
    encode,
)
from hil.link.transports.wire import other_causes
from hil.system.pacing import now_ns

PING_INTERVAL_NS = NS_PER_S // 2
# A device that has missed two pings may have been reset, and is greeted again.
SUSPECT_NS = 2 * PING_INTERVAL_NS
_MOST_READINGS = 512


class RemoteDevice:
    """It is `armed` from its answer to `arm` until anything casts doubt on it, and `disarmed_by` says what.

    `readings` holds its latest measurements, for a caller that must miss none. `next_tick` gives the tick at which
    to start it again after a reset, once it has been started.
    """

    def __init__(self, link: Requester, hello: Hello, next_tick: Callable[[], int | None]) -> None:
        self._link, self._hello, self._next_tick = link, hello, next_tick
        self.armed, self.disarmed_by, self.flags = False, "", 0
        self.readings: deque[tuple[int, Measurement]] = deque(maxlen=_MOST_READINGS)
        self._status, self._arm_serial, self._unplugs = Status(), 0, 0
        self._greeted_ns = now_ns()

    def welcomed(self) -> None:
        """Unplugs before the session began cast no doubt on it."""
        self._unplugs = getattr(self._link.wire, "unplugs", 0)

    def arm(self) -> str | None:
        """Arm the device, and wait for its word, so that no burn is sent too soon. Return why it would not."""
        self.tend()
        self._arm_serial += 1
        request = encode(Kind.ARM, self._link.run, True, self._arm_serial)
        if not self._link.ask(request, lambda: self._status.serial == self._arm_serial, ANSWER_WAIT):
            self.disarm("the device did not answer")
        elif self._status.flags & DEVICE_ARMED:
            self.armed = True
        else:
            is_stopped = self._status.flags & DEVICE_STOPPED
            self.disarmed_by = self._status.reason[:200] or (
                "the device's emergency stop is latched" if is_stopped else "the device refused"
            )
        return None if self.armed else self.disarmed_by

    def disarm(self, cause: str) -> None:
        """This does not wait. The request is repeated, and commands are held back, until it is answered."""
        self.armed, self.disarmed_by = False, cause
        self._arm_serial += 1
        self._link.wire.send(encode(Kind.ARM, self._link.run, False, self._arm_serial))

    def tend(self) -> bool:
        """Disarm after an unplug, and greet a device that may have been reset. Say if commands may go."""
        unplugs = getattr(self._link.wire, "unplugs", 0)
        if unplugs != self._unplugs:
            self._unplugs = unplugs
            doubt = ", or another program is reading it" * bool(other_causes(self._link.wire))
            self.disarm(f"the serial port was unplugged{doubt}")
        is_settled, now = self._status.serial == self._arm_serial, now_ns()
        is_silent = now - self._link.heard_ns > SUSPECT_NS
        if (
            is_silent or not is_settled
        ) and now - self._greeted_ns > PING_INTERVAL_NS // 2 + self._link.round_trip_ns:
            self._greeted_ns = now
            self._link.wire.send(encode(Kind.HELLO, self._link.run, self._hello))
            if not is_settled:
                self._link.wire.send(encode(Kind.ARM, self._link.run, False, self._arm_serial))
            if (tick := self._next_tick()) is not None:
                self._link.wire.send(encode(Kind.START, self._link.run, tick))
        return is_settled

    def note(self, tick: int, measurement: Measurement) -> None:
        self.readings.append((tick, measurement))
        if tick < self._status.tick:  # it was made before the last ARM, and has been repeated since
            return
        self.flags = measurement.flags
        if self.armed and not measurement.flags & DEVICE_ARMED:
            is_stopped = measurement.flags & DEVICE_STOPPED
            self.armed = False
            self.disarmed_by = (
                "the device's emergency stop is latched" if is_stopped else "the device disarmed itself"
            )

    def take_status(self, status: Status) -> None:
        if status.serial == self._arm_serial != self._status.serial:
            self._status, self.flags = status, status.flags
