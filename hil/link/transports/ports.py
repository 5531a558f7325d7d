"""Opens serial ports and pseudo-terminals as byte streams that never block, and explains a failure."""

import errno
import os
import re
import socket
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import serial

from hil.errors import BadAddress

__all__ = [
    "Port",
    "PortAddress",
    "PortBusy",
    "PseudoTerminal",
    "open_port",
    "parse_address",
    "write_past_lock",
]

DEFAULT_BAUD, SLOWEST_BAUD, FASTEST_BAUD = 115200, 50, 100_000_000
_NETWORK_SCHEMES = ("socket", "rfc2217")
_CHUNK = 4096


class PortBusy(BadAddress):
    """Another program has the port."""


class Port(Protocol):
    """As a non-blocking socket. `recv` gives no bytes, or either call raises OSError, once it is unplugged."""

    def fileno(self) -> int: ...

    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytes, /) -> int: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class PortAddress:
    """`name` is as pyserial takes it. `baud` is None where nothing limits the rate, as on a bare socket."""

    url: str
    name: str
    baud: int | None

    @property
    def is_remote(self) -> bool:
        return self.name.partition("://")[0] in _NETWORK_SCHEMES

    @property
    def can_return(self) -> bool:
        """A closed pseudo-terminal's name passes to the next terminal that anyone opens."""
        return not re.fullmatch(r"/dev/(pts/|ttys)\d+", self.name)


def parse_address(url: str) -> PortAddress:
    place, _, query = url.partition("?")
    scheme, separator, rest = place.partition("://")
    scheme, rest = (scheme.lower(), rest) if separator else ("serial", place)
    options = [option for option in query.split("&") if option]
    bauds = [option.partition("=")[2] for option in options if option.partition("=")[0] == "baud"]
    others = "&".join(option for option in options if option.partition("=")[0] != "baud")
    if bauds and not (
        re.fullmatch("[0-9]{1,9}", bauds[-1]) and SLOWEST_BAUD <= int(bauds[-1]) <= FASTEST_BAUD
    ):
        raise BadAddress(f"{url}: baud should be a whole number from {SLOWEST_BAUD} to {FASTEST_BAUD}.")
    baud = int(bauds[-1]) if bauds else None if scheme in ("socket", "loop") else DEFAULT_BAUD
    if scheme != "serial":
        return PortAddress(url, f"{scheme}://{rest}{'?' if others else ''}{others}", baud)
    if others:
        raise BadAddress(f'{url}: "{others}" is unknown. The only option is baud, as in ?baud=115200.')
    if not rest:
        raise BadAddress(f"{url} names no port. Try serial:///dev/ttyUSB0 or serial://COM3. {ports_found()}")
    return PortAddress(url, rest.removeprefix("/") if re.fullmatch(r"(?i)/COM\d+", rest) else rest, baud)


def open_port(address: PortAddress) -> Port:
    """Raises BadAddress, or ConnectionRefusedError for a port on the network that is not served yet."""
    try:
        port = serial.serial_for_url(address.name, address.baud or DEFAULT_BAUD, timeout=0.05, exclusive=True)
    except Exception as error:  # pyserial lets OSError, ValueError, TypeError and termios.error through
        if address.is_remote and isinstance(error.__context__, ConnectionRefusedError):
            raise error.__context__ from None
        kind = PortBusy if _is_busy(error) else BadAddress
        raise kind(f"{address.url}: {_explanation(address, error)} {ports_found()}") from None
    if address.name.startswith("socket://"):
        _send_at_once(port.fileno())
    if type(port) is not serial.Serial or os.name != "posix":
        return _Bridge(port)
    # Without this an FTDI adapter holds bytes for 16 ms. Other drivers have no such mode.
    with suppress(ValueError, OSError, NotImplementedError):
        port.set_low_latency_mode(True)
    return _Device(port)


def _send_at_once(descriptor: int) -> None:
    """pyserial leaves Nagle's algorithm on, under which a second frame waits some 40 ms for the first's receipt."""
    borrowed = socket.socket(fileno=descriptor)
    try:
        borrowed.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    finally:
        borrowed.detach()


def write_past_lock(address: PortAddress, data: bytes) -> None:
    """Write to a port that another run holds, leaving its settings and its input alone. Not on Windows."""
    path = serial.serial_for_url(address.name, do_not_open=True).port  # the port behind spy:// or hwgrep://
    try:
        descriptor = os.open(path, os.O_WRONLY | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_NONBLOCK", 0))
        with open(descriptor, "wb", buffering=0) as port:
            if port.write(data) != len(data):
                raise BlockingIOError(errno.EAGAIN, "its buffer is full")
    except OSError as error:
        raise PortBusy(f"{address.url} is busy, and cannot be written to: {error.strerror}.") from None


def ports_found() -> str:
    from serial.tools.list_ports import comports

    found = [
        port.device if port.description == "n/a" else f"{port.device} ({port.description})"
        for port in sorted(comports())
    ]
    return f"Ports found: {', '.join(found)}." if found else "No serial ports were found."


def _is_busy(error: Exception) -> bool:
    # On Windows pyserial gives only the text of the error, and a port in use is "access denied".
    return getattr(error, "errno", None) in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error)


def _explanation(address: PortAddress, error: Exception) -> str:
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"there is no port {address.name}. Is the board plugged in?"
    if _is_busy(error):
        return f"{address.name} is busy. Close the serial monitor or the other run that has it open."
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"you have no permission to open {address.name}. Join the group that owns it, as with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    if number == errno.EISDIR or "Could not configure port" in text:
        return f"{address.name} is not a serial port."
    return f"cannot be opened: {text.rstrip('.')}."


class _Descriptor:
    _descriptor: int

    def fileno(self) -> int:
        return self._descriptor

    def recv(self, size: int) -> bytes:
        return os.read(self._descriptor, size)

    def send(self, data: bytes) -> int:
        return os.write(self._descriptor, data)


class _Device(_Descriptor):
    """pyserial opens and configures it. Its own `write` would spin on a full buffer."""

    def __init__(self, port: serial.Serial) -> None:
        self._port, self._descriptor = port, port.fileno()

    def close(self) -> None:
        self._port.close()


class PseudoTerminal(_Descriptor):
    """The device's end of a new pseudo-terminal. A host opens `path` as it would a serial port."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise BadAddress("Windows has no pseudo-terminals. Use a pair of virtual COM ports, or tcp://.")
        import tty

        # The host's end stays open here too, or this end would fail whenever no host has it.
        self._descriptor, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._descriptor, False)
        self.path = os.ttyname(self._host_end)

    def close(self) -> None:
        os.close(self._descriptor)
        os.close(self._host_end)


class _Bridge:
    """Two threads join a port that can only block, as on Windows, to a socket that need not."""

    def __init__(self, port: serial.SerialBase) -> None:
        self._port, (self._near, self._far) = port, socket.socketpair()
        self._near.setblocking(False)
        self._near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _CHUNK)
        self.fileno, self.recv, self.send = self._near.fileno, self._near.recv, self._near.send
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, daemon=True).start()

    def close(self) -> None:
        self._near.shutdown(socket.SHUT_WR)
        self._writer.join(0.25)  # time for a last safing command to leave
        self._near.close()
        with suppress(Exception):
            self._port.close()
        self._far.close()

    def _read(self) -> None:
        # Each platform has its own error for an unplugged or closed port, and they all mean the same.
        with suppress(Exception):
            while self._port.is_open:
                self._far.sendall(self._port.read(self._port.in_waiting or 1))
        with suppress(OSError):
            self._far.shutdown(socket.SHUT_WR)

    def _write(self) -> None:
        with suppress(Exception):
            while data := self._far.recv(_CHUNK):
                self._port.write(data)
