"""Ways to carry the protocol's messages, chosen by URL."""

import re

from hil.errors import BadAddress
from hil.link.transports.access import Access
from hil.link.transports.wire import Listener, Wire, split_urls
from hil.link.transports.zeromq import ZmqListener, ZmqWire

__all__ = ["Access", "Listener", "Wire", "connect", "is_serial", "listen", "split_urls"]

_SERIAL_SCHEMES = ("serial", "pty", "socket", "rfc2217", "loop", "spy", "hwgrep", "alt", "cp2110")
_BARE_PORT = re.compile(r"/dev/.+|COM\d+(\?.*)?", re.IGNORECASE)


def is_serial(url: str) -> bool:
    return url.partition("://")[0].lower() in _SERIAL_SCHEMES or bool(_BARE_PORT.fullmatch(url))


def connect(url: str, access: Access) -> Wire:
    if not is_serial(url):
        return ZmqWire(url, access)
    from hil.link.transports.serial_port import SerialWire

    _check_no_keys(url, access)
    return SerialWire(url)


def listen(url: str, access: Access, peers: int = 1) -> Listener:
    """`peers` is how many pseudo-terminals "pty://" makes."""
    if not is_serial(url):
        return ZmqListener(url, access)
    from hil.link.transports.serial_port import SerialListener

    _check_no_keys(url, access)
    return SerialListener.open(url, peers)


def _check_no_keys(url: str, access: Access) -> None:
    if access.keys is not None:
        raise BadAddress(f"{url} is a serial link, which --keys cannot secure. Leave --keys out.")
