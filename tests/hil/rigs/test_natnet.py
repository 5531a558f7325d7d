"""Packets recorded from a real Motive (Matthew Edwards, mje-nz/python_natnet), served on loopback."""

import os
import random
import socket
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

pytest.importorskip("natnet")

from gnc.settings import SettingError
from hil.rigs.parts import RigError
from hil.rigs.poses import natnet
from tests.support import wait_for

RECORDED = Path(os.environ.get("PROXOPS_NATNET_PACKETS") or Path(__file__).parents[4] / "shared/data/natnet")
pytestmark = pytest.mark.skipif(
    not RECORDED.is_dir(), reason="PROXOPS_NATNET_PACKETS names no recorded packets"
)


def recorded(name):
    return (RECORDED / f"{name}_v3.bin").read_bytes()


@contextmanager
def motive(bodies, *frames):
    """Each keep-alive is answered with all of `frames`."""
    answers = {0: [recorded("serverinfo_packet")], 4: [recorded("modeldef_packet")], 10: frames}

    def serve():
        with suppress(OSError):
            while request := server.recvfrom(100):
                for answer in answers[request[0][0]] if request[0] else server.close() or ():
                    server.sendto(answer, request[1])

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        address = server.getsockname()
        threading.Thread(target=serve, daemon=True).start()
        with closing(natnet.NatNet(natnet.NatNetSettings(port=address[1]), bodies)) as source:
            try:
                source.open(30)
                yield source
            finally:
                server.sendto(b"", address)


@pytest.mark.parametrize("body", ["RaceQuad", "2"])
def test_the_recorded_frame_gives_its_known_pose(body):
    with motive([body], recorded("mocapframe_packet")) as source:
        pose = wait_for(source.read)[body]
    assert pose.position == pytest.approx((0.1744466, 1.4471314, -0.7343040), abs=1e-7)
    assert pose.attitude == pytest.approx((-0.8573577, -0.05459423, 0.5099482, 0.04370357), abs=1e-7)
    assert 0.002 < pose.age < 0.01  # from mid-exposure to sending, by Motive's own clock


def test_a_body_that_is_not_tracked_or_not_in_the_frame_is_hidden():
    frame = recorded("mocapframe_packet")
    flag = frame.index(bytes.fromhex("0100000002000000")) + 4 + 36
    assert frame[flag] == 1
    for hidden in (frame[:flag] + b"\0" + frame[flag + 1 :], recorded("mocapframe_packet_occluded")):
        with motive(["RaceQuad"], hidden) as source:
            assert wait_for(source.read) == {"RaceQuad": None}


def test_damaged_packets_neither_crash_nor_hang_it():
    frame, chance = recorded("mocapframe_packet"), random.Random(1)
    for _ in range(10):
        cuts = [chance.randrange(4, 100) for _ in range(20)]
        with motive(["2"], frame, *(frame[:cut] + b"\xff" * chance.randrange(40) for cut in cuts)) as source:
            assert wait_for(source.read)["2"].position[1] == pytest.approx(1.4471314)


def test_an_unknown_body_is_refused_with_those_that_there_are():
    with pytest.raises(SettingError) as error, motive(["RaceQuad", "dock"]):
        pass
    assert str(error.value) == 'target.body is none of Motive\'s rigid bodies. It has "RaceQuad" (id 2).'


def test_a_server_that_multicasts_is_told_apart(monkeypatch):
    monkeypatch.setattr(natnet, "_SILENCE", 0.0)
    with motive(["2"]) as source, pytest.raises(RigError, match="set its Transmission Type to Unicast"):
        source.read()
