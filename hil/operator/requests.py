"""What operators and executives tell each other: msgpack maps, each with its `format`. See docs/operating.md."""

from typing import Any

import msgpack

from gnc.orbits.constants import NS_PER_S

__all__ = ["FORMAT", "TICKET_LIFE_NS", "WATCH_LIFE_NS", "Message", "pack", "unpack"]

FORMAT = 1
# An order must follow its ticket this soon, so one that was held up on its way is never obeyed late.
TICKET_LIFE_NS = 2 * NS_PER_S
# A watcher that has not asked again for this long is sent no more.
WATCH_LIFE_NS = 5 * NS_PER_S

Message = dict[str, Any]


def pack(message: Message) -> bytes:
    packed: bytes = msgpack.packb(message, unicode_errors="replace")
    return packed


def unpack(data: bytes) -> Message | None:
    """Return None for anything but a map with a format number."""
    try:
        message = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    return message if type(message) is dict and type(message.get("format")) is int else None
