import socket
from contextlib import closing

import psutil
import pytest

from hil.link.transports.access import Access
from hil.link.transports.ports import PseudoTerminal, open_port, parse_address
from hil.link.transports.zeromq import ZmqListener, ZmqWire
from tests.support import SMALL, cli


@pytest.mark.parametrize("end", [ZmqWire, ZmqListener])
def test_a_message_that_vanishes_after_the_poll_does_not_block_the_read(end):
    with closing(end("ipc://link", Access())) as ours:
        ours.wait = lambda timeout: True
        assert ours.receive(1.0) is None


def test_a_socket_port_sends_each_frame_at_once():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        with closing(open_port(parse_address(f"socket://127.0.0.1:{address[1]}"))) as port:
            [ours] = [each for each in psutil.Process().net_connections() if each.raddr == address]
            with socket.fromfd(ours.fd, socket.AF_INET, socket.SOCK_STREAM) as copy:
                assert copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
            port.send(b"still open")
            with closing(server.accept()[0]) as far:
                assert far.recv(10, socket.MSG_WAITALL) == b"still open"


def test_silence_on_a_serial_port_names_another_reader_as_a_cause():
    with closing(PseudoTerminal()) as device:
        outcome = cli("fly", SMALL, "--connect", f"serial://{device.path}", "--wait", 0.2)
    assert outcome.status == 3 and f"Another program may be reading {device.path}" in outcome.err
