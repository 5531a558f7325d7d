"""Serial ports, played by pseudo-terminals."""

import errno
import os
import select
import socket
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import serial

from gnc.messages import Command, Mode
from hil.bench.cable import Cable, Vices
from hil.errors import BadAddress
from hil.link.framing import Deframer, frame
from hil.link.host.remote import RemoteConnection
from hil.link.line_budget import TickBytes, check_line
from hil.link.protocol import Hello, Kind, encode, encode_measurement
from hil.link.transports import is_serial
from hil.link.transports.ports import PseudoTerminal, parse_address
from hil.link.transports.serial_port import SerialWire
from hil.system.pacing import Pace
from hil.system.signals import StopRequest
from tests.support import SMALL, cli, wait_for

PING = encode(Kind.PING, 1, 2)


@pytest.fixture
def terminal():
    with closing(PseudoTerminal()) as far_end:
        yield far_end


@pytest.mark.parametrize(
    ("url", "name", "baud"),
    [
        ("serial:///dev/ttyUSB0?baud=921600", "/dev/ttyUSB0", 921600),
        ("serial://COM3", "COM3", 115200),
        ("SERIAL:///com12?baud=9600", "com12", 9600),
        ("COM10", "COM10", 115200),
        ("/dev/serial/by-id/usb-a:b", "/dev/serial/by-id/usb-a:b", 115200),
        ("socket://127.0.0.1:7000", "socket://127.0.0.1:7000", None),
        (
            "rfc2217://127.0.0.1:7000?baud=57600&ign_set_control",
            "rfc2217://127.0.0.1:7000?ign_set_control",
            57600,
        ),
    ],
)
def test_a_url_gives_pyserial_its_name_and_rate(url, name, baud):
    address = parse_address(url)
    assert is_serial(url) and (address.name, address.baud) == (name, baud)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("serial://no-such-port", "there is no port no-such-port"),
        ("serial://", "names no port"),
        ("serial://.", "not a serial port"),
        (f"serial://{os.devnull}", "not a serial port"),
        ("serial://COM3?baud=fast", "baud should be a whole number"),
        ("serial://COM3?baud=0", "baud should be a whole number"),
        ("serial://COM3?parity=E", "only option is baud"),
        ("serial://COM3?baud=300", "too slow"),
        ("socket://", "cannot be opened"),
    ],
)
def test_a_port_that_cannot_be_used_is_explained(url, words):
    outcome = cli("fly", SMALL, "--connect", url, "--out", "run")
    assert outcome.status == 2 and words in outcome.err and not Path("run").exists()


def test_a_busy_port_is_explained_with_the_ports_found(terminal):
    found = [SimpleNamespace(device="/dev/ttyACM0", description="Nucleo")]
    with (
        closing(SerialWire(terminal.path)),
        mock.patch("serial.tools.list_ports.comports", return_value=found),
        pytest.raises(BadAddress, match=r"is busy.*Ports found: /dev/ttyACM0 \(Nucleo\)"),
    ):
        SerialWire(terminal.path)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (serial.SerialException(errno.EACCES, "denied"), "no permission.*dialout"),
        (
            serial.SerialException("could not open port 'COM3': PermissionError(13, 'Access is denied.')"),
            "busy",
        ),
        (serial.SerialException("could not open port 'COM3': FileNotFoundError(2, '...')"), "no port COM3"),
    ],
)
def test_errors_that_root_or_linux_cannot_meet_are_explained_too(error, words):
    with mock.patch("serial.serial_for_url", side_effect=error), pytest.raises(BadAddress, match=words):
        SerialWire("serial://COM3")


def test_a_message_comes_whole_after_boot_junk_and_a_byte_at_a_time(terminal):
    with closing(SerialWire(terminal.path)) as wire:
        for byte in b"\xffboot loader 1.0\r\n" + frame(PING)[:-1]:
            terminal.send(bytes([byte]))
            assert wire.receive(0.001) is None
        terminal.send(b"\0")
        assert wire.receive(30.0) == PING and wire.damaged == 1


def test_a_full_buffer_drops_whole_messages_and_recovers(terminal):
    deframer, received = Deframer(), []
    with closing(SerialWire(terminal.path)) as wire:
        for token in range(5000):
            wire.send(encode(Kind.PING, 1, token, bytes(50)))
        while PING not in received:
            if select.select([terminal], [], [], 0.01)[0]:
                received += deframer.feed(terminal.recv(65536))
            wire.send(PING)
    assert 10 < len(set(received)) < 5000 and deframer.damaged == 0


def test_an_unplugged_port_is_reopened_when_it_returns():
    link = Path("ttyUSB0").absolute()
    with closing(PseudoTerminal()) as first:
        link.symlink_to(first.path)
        wire = SerialWire(f"serial://{link}")
        link.unlink()
    with closing(wire), closing(PseudoTerminal()) as second:
        wire.send(PING)
        assert wire.receive(0.01) is None and wire.unplugs == 1
        link.symlink_to(second.path)
        assert wait_for(lambda: second.send(frame(PING)) and wire.receive(0.05)) == PING


def test_a_dead_pseudo_terminals_name_is_not_opened_again():
    assert not parse_address("serial:///dev/pts/4").can_return and parse_address("serial://COM4").can_return


def test_pyserials_loop_url_works():
    with closing(SerialWire("loop://")) as wire:
        wire.send(PING)
        assert wire.receive(30.0) == PING


def test_a_socket_url_waits_for_its_server_and_notices_its_going():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        with closing(SerialWire(f"socket://127.0.0.1:{server.getsockname()[1]}")) as wire:
            server.listen()
            with server.accept()[0] as peer:
                assert wait_for(lambda: peer.send(frame(PING)) and wire.receive(0.05)) == PING
            wait_for(lambda: wire.receive(0.01) is None and wire.unplugs)


@pytest.mark.parametrize("thrusters", [0, 6, 16])
def test_fifty_hertz_fits_in_115200_baud(thrusters):
    terms = Hello(period_ns=20_000_000, pace="realtime", thrusters=thrusters, plates=True)
    check_line("serial://COM3?baud=115200", terms)
    assert TickBytes.of(terms).busier_way * 10 * 50 < 115200


@pytest.mark.parametrize(("command", "option"), [("fly", "--connect"), ("sim", "--listen")])
def test_a_rate_that_the_baud_cannot_carry_is_refused_with_the_arithmetic(command, option):
    faster = ("--pace", "realtime", "--speed", 100)
    outcome = cli(command, "bench-valves", option, "serial://COM3?baud=115200", *faster)
    assert outcome.status == 2
    assert "172 bytes a tick x 10 bits x 100 Hz = 172000 baud" in outcome.err and "baud=230400" in outcome.err


def test_a_cable_takes_at_least_the_time_of_its_baud_rate_and_latency(terminal):
    message = encode(Kind.PING, 1, 2, bytes(400))
    with (
        closing(PseudoTerminal()) as other,
        Cable(terminal, other, Vices(baud=38400, latency=0.016)),
        closing(SerialWire(terminal.path)) as sender,
        closing(SerialWire(other.path)) as receiver,
    ):
        began = time.perf_counter()
        sender.send(message)
        assert receiver.receive(30.0) == message
        assert time.perf_counter() - began >= 0.016 + len(frame(message)) * 10 / 38400


def test_on_a_slow_line_only_the_measurement_that_is_due_counts_as_news(terminal):
    def arrives(tick):
        terminal.send(frame(encode_measurement(host.run, tick, None)))
        wait_for(lambda: host.has_news() is not None and host._tick == tick)

    with closing(SerialWire(terminal.path)) as wire:
        host = RemoteConnection(wire, Hello(), Pace(20_000_000, realtime=True), StopRequest())
        host.lag = 2
        host.send(10, Command(0, 0, Mode.ACTIVE, 0, np.zeros(7)))
        arrives(8)
        assert not host.has_news()
        arrives(9)
        assert host.has_news()
