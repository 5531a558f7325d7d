"""What reaches a valve board: SPOT's bytes on a pseudo-terminal, and the C firmware's own trace."""

import select
import signal
import struct
import time
from contextlib import closing, contextmanager
from functools import partial

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hil.link.transports.ports import PseudoTerminal
from hil.rigs.parts import RigError
from hil.rigs.valve_process import ValveProcess
from hil.rigs.valves.firmware import Firmware, FirmwareSettings
from hil.rigs.valves.spot import Spot, SpotSettings, spot_frame
from hil.system.pacing import now_ns
from hil.system.signals import StopRequest
from tests.bench_support import adapter, host_rig
from tests.support import wait_for

SECOND = 1_000_000_000


@contextmanager
def opened(kind, settings, channels):
    with closing(ValveProcess(partial(kind, settings), channels)) as valves:
        valves.start(30)
        valves.opened(30, StopRequest())
        yield valves


def test_spots_frame_is_its_sync_byte_eight_percentages_and_the_air_bearing():
    expected = "aa 0000c842 00004842" + " 00000000" * 6 + " 0000803f"
    assert spot_frame([1, 0.5, 0, 0, 0, 0, 0, 0], air_bearing=True) == bytes.fromhex(expected)


@given(st.lists(st.floats(0, 1), min_size=8, max_size=8))
@example([0.85, 0.854, 0.2125, 1 / 3, 2 / 3, 0.053125, 1e-45, 1.0])
def test_no_payload_holds_the_sync_byte(duties):
    frame = spot_frame(duties, air_bearing=False)
    assert frame.count(0xAA) == 1
    assert struct.unpack("<x8f4x", frame) == pytest.approx([100 * each for each in duties], abs=0.51)


def test_spots_air_bearing_is_on_only_while_armed_and_its_last_word_closes_everything():
    heard = bytearray()

    def frames():
        while select.select([board], [], [], 0)[0]:
            heard.extend(board.recv(4096))
        return list(struct.iter_unpack("<x9f", heard[36 : 36 + (len(heard) - 36) // 37 * 37]))

    with closing(PseudoTerminal()) as board:
        with opened(Spot, SpotSettings(port=board.path), [4, 1]) as valves:
            assert valves.arm(SECOND // 10, on_off=False) == ""
            valves.fire([0.25, 1.0], now_ns() + 60 * SECOND)
            wait_for(lambda: (0, 100, 0, 0, 25, 0, 0, 0, 1) in frames())
        states = [each for last, each in zip([None, *frames()], frames(), strict=False) if each != last]
    assert [(any(each[:8]), each[8]) for each in states] == [(0, 0), (0, 1), (1, 1), (0, 1), (0, 0)]


def test_the_c_firmware_makes_each_pulse_once_and_its_stop_button_is_heard():
    with (
        host_rig(layout="float") as board,
        opened(Firmware, FirmwareSettings(port=board.url), [7, 2]) as valves,
    ):
        assert wait_for(lambda: valves.arm(SECOND // 5, on_off=True) == "")
        valves.fire([0.25, 0.0], now_ns() + 60 * SECOND)
        wait_for(lambda: len(board.valves()) == 2)
        time.sleep(0.4)
        [(opened_us, valve, level), (closed_us, *closing_order)] = board.valves()
        assert (valve, level, closing_order) == (8, 100, [8, 0]) and closed_us - opened_us >= 49_000
        board.process.send_signal(signal.SIGUSR1)
        assert wait_for(valves.fault) == "the board's emergency stop is latched" and valves.stopped
        assert "emergency stop" in valves.arm(SECOND // 5, on_off=True)


def test_an_unplugged_board_disarms():
    with closing(PseudoTerminal()) as board:
        with adapter(f"serial://{board.path}") as (url, _):
            driver = Spot(SpotSettings(port=url))
            driver.open(1)
            driver.arm(0.1, on_off=True)
        with closing(driver), pytest.raises(RigError, match="is unplugged"):
            driver.write([1.0] * 8)
