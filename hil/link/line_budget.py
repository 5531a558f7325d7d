"""What a tick costs on a serial line, and whether the baud rate can carry it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gnc.messages import (
    DUTIES,
    FELT_IMPULSE,
    FELT_PLATE,
    IMPULSE,
    PLATE,
    Command,
    Measurement,
    Mode,
)
from gnc.orbits.constants import NS_PER_S
from hil.errors import BadAddress
from hil.link.framing import framed_size
from hil.link.protocol import VERSION, Hello, compacted, encode_command, encode_measurement
from hil.link.transports import is_serial, split_urls

__all__ = ["BITS_A_BYTE", "TickBytes", "check_line", "check_ports", "fit_to_line", "line_baud"]

# A start bit, eight data bits and a stop bit.
BITS_A_BYTE = 10
# The rest of the line is left for pings and arming, and for the two ends' clocks to differ.
USABLE_SHARE = 0.95
# In lockstep a tick may take as long as it likes, until its silence looks like a lost link.
_LONGEST_EXCHANGE = 1.0
_COMMON_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 2_000_000, 4_000_000)
_LARGEST_PING = 512
_LARGEST_COUNT, _LATEST_NS = 2**32 - 1, 2**62


@dataclass(frozen=True)
class TickBytes:
    """The most that a framed measurement and command take. They travel on separate wires."""

    measurement: int
    command: int

    @classmethod
    def of(cls, terms: Hello) -> Self:
        layout = terms.layout
        measured, commanded = np.ones(layout.measurement_size), np.ones(layout.command_size)
        measured[FELT_IMPULSE:FELT_PLATE] = commanded[IMPULSE:PLATE] = not terms.thrusters
        measured[FELT_PLATE] = commanded[PLATE] = terms.plates
        if not terms.rigid:  # opposed thrusters fire together only to make a torque
            commanded[DUTIES + max(3, (terms.thrusters + 1) // 2) :] = 0.0
        isolated = (2**terms.thrusters - 1) * terms.isolation
        command = Command(0, _LATEST_NS, Mode.ACTIVE, 0, commanded, goal=np.ones(6), isolated=isolated)
        flags = 0xFFFF if layout.valves or terms.needed_version > VERSION else 0xFF
        messages = (
            encode_measurement(_LARGEST_COUNT, _LARGEST_COUNT, Measurement(_LATEST_NS, flags, measured)),
            encode_command(_LARGEST_COUNT, _LARGEST_COUNT, command),
        )
        return cls(*(framed_size(len(compacted(message))) for message in messages))

    @property
    def busier_way(self) -> int:
        return max(self.measurement, self.command)

    @property
    def ping(self) -> int:
        """The size of a ping whose round trip is a tick's, as far as a small device has room."""
        return min((self.measurement + self.command) // 2, _LARGEST_PING)

    def highest_rate(self, baud: float) -> float:
        """Return the ticks a second that the line can carry."""
        return USABLE_SHARE * baud / (BITS_A_BYTE * self.busier_way)


def line_baud(url: str) -> int | None:
    """Return the baud rate that limits a link, if one does."""
    if not is_serial(url):
        return None
    from hil.link.transports.ports import parse_address

    return parse_address(url).baud


def check_ports(urls: str, terms: Sequence[Hello]) -> None:
    """Check the ports on which a plant is to listen: one for each chaser, in any order."""
    if not is_serial(urls) or urls.lower() == "pty://":
        return
    ports = split_urls(urls)
    if len(ports) != len(terms):
        raise BadAddress(
            f"{urls}: each executive needs a serial port of its own, so give {len(terms)}, with commas between."
        )
    leanest = [replace(each, valve_states=False) for each in terms]
    for port in ports:
        check_line(port, min(leanest, key=lambda each: TickBytes.of(each).busier_way))


def check_line(url: str, terms: Hello) -> None:
    """Refuse terms that the line at `url` cannot carry even without valve states, and show the arithmetic."""
    if shortfall := _shortfall(url, replace(terms, valve_states=False)):
        raise BadAddress(shortfall)


def fit_to_line(urls: str, terms: Hello) -> tuple[Hello, str]:
    """Return the terms, less the valve states if a line has no room for those, and then a note to say so."""
    if terms.valve_states and is_serial(urls):
        for url in split_urls(urls):
            if shortfall := _shortfall(url, terms):
                note = "The valve states are left out, so a faulty thruster takes longer to name. With them, "
                return replace(terms, valve_states=False), note + shortfall
    return terms, ""


def _shortfall(url: str, terms: Hello) -> str | None:
    baud, size = line_baud(url), TickBytes.of(terms)
    if baud is None:
        return None
    exchange = BITS_A_BYTE * (size.measurement + size.command) / baud
    rate = terms.speed * NS_PER_S / terms.period_ns
    if terms.pace == "realtime" and rate > size.highest_rate(baud):
        enough = next((each for each in _COMMON_BAUDS if size.highest_rate(each) >= rate), None)
        return (
            f"{url} cannot carry {rate:g} Hz: {size.busier_way} bytes a tick x {BITS_A_BYTE} bits x {rate:g} Hz "
            f"= {size.busier_way * BITS_A_BYTE * rate:.0f} baud, and {USABLE_SHARE:.0%} of {baud} baud is "
            f"{USABLE_SHARE * baud:.0f}. Lower the rate to {int(10 * size.highest_rate(baud)) / 10:g} Hz"
            + (f", or use baud={enough}." if enough else ".")
        )
    if exchange > _LONGEST_EXCHANGE:
        return (
            f"{url} is too slow: ({size.measurement} + {size.command}) bytes a tick x {BITS_A_BYTE} bits / {baud} "
            f"baud = {exchange:.1f} s, over the limit of {_LONGEST_EXCHANGE:g} s. Use baud=9600 or more."
        )
    return None
