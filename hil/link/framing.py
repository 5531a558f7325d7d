"""Frames for byte streams: COBS(message + little-endian CRC-32), with a zero byte on either side.

The leading zero ends whatever junk came before, so that junk costs no good frame.
"""

import zlib

from cobs import cobs

from hil.link.protocol import MAX_MESSAGE_BYTES

_CRC_BYTES = 4


def frame(message: bytes) -> bytes:
    return b"\0" + cobs.encode(message + zlib.crc32(message).to_bytes(_CRC_BYTES, "little")) + b"\0"


def framed_size(message_bytes: int) -> int:
    """Return the most bytes that a message of this size takes on the line."""
    body = message_bytes + _CRC_BYTES
    return body + body // 254 + 3


class Deframer:
    """Turns a byte stream, split anywhere, back into messages. Counts and drops damaged frames."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, partial = (self._partial + data).split(b"\0")
        # Endless junk must not grow the buffer. What is kept fails its check when the next zero comes.
        self._partial = partial[: framed_size(MAX_MESSAGE_BYTES)]
        opened = [_open(encoded) for encoded in frames if encoded]
        self.damaged += opened.count(None)
        return [message for message in opened if message is not None]


def _open(encoded: bytes) -> bytes | None:
    try:
        body = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    message, check = body[:-_CRC_BYTES], body[-_CRC_BYTES:]
    intact = 0 < len(message) <= MAX_MESSAGE_BYTES and zlib.crc32(message) == int.from_bytes(check, "little")
    return message if intact else None
