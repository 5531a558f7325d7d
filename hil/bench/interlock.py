"""Keeps an executive and its device armed together or not at all."""

from gnc.messages import Mode, Order
from hil.flight import Flight
from hil.remote import RemoteConnection

__all__ = ["Interlock"]


class Interlock:
    """It attends last, so the device is armed after the operator's order and before the next tick.

    It reaches the executive only by orders, which are logged, so that a replay sees them too.
    """

    def __init__(self, connection: RemoteConnection) -> None:
        self._connection, self._was_armed = connection, False

    def attend(self, flight: Flight) -> None:
        connection, executive = self._connection, flight.executive
        if "ended" in flight.health:
            return
        if executive.armed and not self._was_armed:
            if refusal := connection.arm():
                self._stand_down(flight, f"it could not be armed: {refusal}")
        elif executive.armed and not connection.armed:
            self._stand_down(flight, connection.disarmed_by)
        self._was_armed = executive.armed

    def _stand_down(self, flight: Flight, cause: str) -> None:
        if flight.executive.mode is not Mode.SAFE:
            flight.order(Order("safe", cause))
        flight.order(Order("disarm", cause))
