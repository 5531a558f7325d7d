"""Keeps an executive and its device armed together or not at all."""

from gnc.messages import Mode, Order
from hil.link.host.remote import RemoteConnection
from hil.loop.flight import Flight

__all__ = ["Interlock"]


class Interlock:
    """It is polled last, so the device is armed after the operator's order and before the next tick.

    It reaches the executive only by orders, which are logged, so that a replay sees them too.
    """

    def __init__(self, connection: RemoteConnection) -> None:
        self._connection, self._was_armed = connection, False

    def poll(self, flight: Flight) -> None:
        connection, executive = self._connection, flight.executive
        if "ended" in flight.status:
            return
        if executive.armed and not self._was_armed:
            if refusal := connection.device.arm():
                self._stand_down(flight, f"it could not be armed: {refusal}")
        elif executive.armed and not connection.device.armed:
            self._stand_down(flight, connection.device.disarmed_by)
        self._was_armed = executive.armed

    def _stand_down(self, flight: Flight, cause: str) -> None:
        if flight.executive.mode is not Mode.SAFE:
            flight.order(Order("safe", cause))
        flight.order(Order("disarm", cause))
