"""Pulse timing, on a clock that the test moves."""

import pytest

from hil.rigs import pulses
from hil.rigs.parts import ValveDriver

MS = 1_000_000


class Bench(ValveDriver):
    """`changes` lists (ms, levels), and `gaps` the times between writes."""

    outputs = 3

    def __init__(self, monkeypatch, on_off=True, makes_pulses=False):
        self.ms, self.written_ms, self.changes, self.gaps, self.commanded = 0, 0, [(0, [0, 0, 0])], [], []
        self.makes_pulses = makes_pulses
        monkeypatch.setattr(pulses, "now_ns", lambda: self.ms * MS)
        self.pulses = pulses.Pulses(self, [2, 0])
        self.pulses.arm(100 * MS, on_off)

    def write(self, levels):
        self.gaps.append(self.ms - self.written_ms)
        self.written_ms = self.ms
        if levels != self.changes[-1][1]:
            self.changes.append((self.ms, levels))

    def tend(self, is_commanded):
        self.commanded.append(is_commanded)

    def run_to(self, end_ms):
        while self.ms < end_ms:
            self.ms += 1
            self.pulses.close_due()
            self.pulses.tend()
        return self.changes[1:]


def test_each_valve_opens_once_for_its_share_of_the_period(monkeypatch):
    bench = Bench(monkeypatch)
    bench.pulses.fire([0.25, 0.6], 200 * MS)
    assert bench.run_to(500) == [(0, [1, 0, 1]), (25, [1, 0, 0]), (60, [0, 0, 0])]
    assert max(bench.gaps) <= 60


def test_a_full_pulse_bridges_a_late_command_but_not_a_dead_host(monkeypatch):
    bench = Bench(monkeypatch)
    bench.pulses.fire([1.0, 0.0], 1000 * MS)
    bench.run_to(110)
    bench.pulses.fire([7.0, -1.0], 1000 * MS)
    assert bench.run_to(500) == [(0, [0, 0, 1]), (260, [0, 0, 0])]


@pytest.mark.parametrize(("on_off", "closes_ms"), [(True, 150), (False, 300)])
def test_a_board_that_would_repeat_its_duties_is_told_to_stop(monkeypatch, on_off, closes_ms):
    bench = Bench(monkeypatch, on_off, makes_pulses=True)
    bench.pulses.fire([0.25, 0.0], 300 * MS)
    assert bench.run_to(500) == [(0, [0, 0, 0.25]), (closes_ms, [0, 0, 0])]
    assert bench.commanded.index(False) == 299 and not any(bench.commanded[299:])


def test_nothing_opens_on_an_expired_command_or_while_disarmed(monkeypatch):
    bench = Bench(monkeypatch)
    bench.run_to(50)
    bench.pulses.fire([1.0, 1.0], 50 * MS)
    bench.pulses.disarm()
    bench.pulses.fire([1.0, 1.0], 500 * MS)
    assert bench.run_to(300) == []
