"""tools/benchmarks/fast_dds_exchange.py tries these topics against another DDS."""

import socket
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

pytest.importorskip("cyclonedds")

from gnc.settings import SettingError
from hil.rigs import addresses, px4_topics
from hil.rigs.dds import DdsSettings, Node, flat_message
from hil.rigs.parts import RigError
from hil.rigs.px4_topics import Px4Settings, Px4Topics

STATUS = """uint32 MESSAGE_VERSION = 7
uint64 timestamp # us

float32[2] added
uint8 arming_state
uint8 nav_state
"""


class Directory:
    """A node that has found one topic."""

    def __init__(self, name):
        self.find = lambda *asked: name


def test_a_message_is_laid_out_as_its_file_says():
    kind = flat_message("px4_msgs/VehicleStatus", STATUS)
    assert (
        kind(1, [0.0, 1.0], 2, 14).serialize()[4:22].hex(" ", -8) == "0100000000000000 000000000000803f 020e"
    )
    with pytest.raises(ValueError, match='"Header header" is no number'):
        flat_message("px4_msgs/Nested", "Header header")


def test_a_version_that_is_not_known_needs_its_file():
    def find(**settings):
        topics = Px4Topics(
            Directory("/fmu/out/vehicle_status_v7"), Px4Settings(**settings), "/", "namespace", 0
        )
        return topics.find("out/vehicle_status", "nav_state")[1]

    with pytest.raises(SettingError, match="messages is needed, since /fmu/out/vehicle_status_v7 is newer"):
        find()
    with pytest.raises(SettingError, match=r"messages holds no VehicleStatus\.msg"):
        find(messages=".")
    Path("versioned").mkdir()
    Path("versioned/VehicleStatus.msg").write_text(STATUS)
    assert px4_topics.filled(find(messages="."), nav_state=14).serialize()[21] == 14
    Path("VehicleStatus.msg").write_text("uint64 timestamp")
    with pytest.raises(SettingError, match="without nav_state"):
        find(messages=".")


@pytest.mark.parametrize("host", ["239.255.42.99", "0.0.0.0", ""])
def test_a_multicast_or_wildcard_address_is_refused_before_any_socket_is_made(host, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    with pytest.raises(SettingError, match="should be one computer's address"):
        addresses.route_to(host, "host")


def sockets_of_a_node():
    with closing(Node(DdsSettings(domain=97))) as node:
        with pytest.raises(RigError, match=r"no node answers in ROS domain 97 at 127\.0\.0\.1"):
            node.find("publishes", "/pose", "geometry_msgs/PoseStamped", "body", time.monotonic())
        found = []
        for each in psutil.Process().net_connections("udp"):
            with socket.fromfd(each.fd, each.family, each.type) as copy:
                found.append((each.laddr.ip, copy.getsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16)))
    return found


@pytest.mark.skipif(not hasattr(socket, "SO_BINDTODEVICE"), reason="only Linux can confine them")
def test_a_node_listens_on_loopback_only():
    with ProcessPoolExecutor(1, get_context("fork")) as apart:  # DDS would leave its threads in this process
        found = apart.submit(sockets_of_a_node).result()
    assert found and all(ip == "127.0.0.1" or device == b"lo\0" for ip, device in found)
