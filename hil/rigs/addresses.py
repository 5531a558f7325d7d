"""The address of this computer that faces a named one. Nothing listens on any other."""

import os
import socket
import sys
from contextlib import suppress

from gnc.settings import SettingError


def route_to(host: str, key: str) -> tuple[str, str]:
    """Return the host's IPv4 address, and ours on the way to it. No packet is sent. `key` is what named it."""
    try:
        far = socket.gethostbyname(host) if host.strip() else "0.0.0.0"
        if far == "0.0.0.0" or int(far.partition(".")[0]) >= 224:
            raise SettingError(key, "should be one computer's address. Multicast is not used.")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((far, 9))
            return far, probe.getsockname()[0]
    except (OSError, UnicodeError, TypeError) as error:
        raise SettingError(key, f"cannot be reached: {getattr(error, 'strerror', error)}.") from None


def confine_to_loopback(ports: range) -> None:
    """Make this process's UDP sockets on these ports deaf to all but loopback. Only Linux can do that late."""
    if sys.platform != "linux":
        return
    for name in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            if os.readlink(f"/proc/self/fd/{name}").startswith("socket:"):
                with socket.socket(fileno=os.dup(int(name))) as each:
                    is_udp = (each.family, each.type) == (socket.AF_INET, socket.SOCK_DGRAM)
                    if is_udp and each.getsockname()[1] in ports:
                        each.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
