from types import SimpleNamespace

import pytest

from hil import vigil as module
from hil.pacing import now_ns
from hil.vigil import Vigil

PERIOD_NS = 10**6


@pytest.fixture
def fly(monkeypatch):
    """Note ticks on clocks that the test moves. `share` is the loop's part of the processor."""
    clocks = SimpleNamespace(wall=0, cpu=0)
    monkeypatch.setattr(module, "now_ns", lambda: clocks.wall)
    monkeypatch.setattr(module, "time", SimpleNamespace(thread_time_ns=lambda: clocks.cpu))

    def fly(vigil, ticks, late_every=None, share=1.0):
        awake = []
        for tick in range(ticks):
            clocks.wall, clocks.cpu = clocks.wall + PERIOD_NS, clocks.cpu + share * PERIOD_NS
            vigil.note(PERIOD_NS if late_every and tick % late_every == 0 else 0)
            awake.append(vigil.is_awake)
        return awake

    return fly


def test_a_loop_that_is_seldom_woken_late_keeps_sleeping(fly):
    assert not any(fly(Vigil(PERIOD_NS), 20_000, late_every=500))


def test_a_loop_that_is_often_woken_late_stays_awake_and_tries_sleep_again_later(fly):
    vigil = Vigil(PERIOD_NS)
    assert fly(vigil, 200, late_every=50)[-1]
    awake = fly(vigil, 12_000)
    assert all(awake[:9000]) and not awake[-1]


def test_it_gives_way_where_other_work_wants_the_processor(fly):
    awake = fly(Vigil(PERIOD_NS), 20_000, late_every=5, share=0.5)
    assert 0 < sum(awake) < 0.1 * len(awake)


def test_a_slow_loop_always_sleeps(fly):
    assert not any(fly(Vigil(5 * PERIOD_NS), 1000, late_every=1))


def test_a_rest_never_ends_early_asleep_or_awake():
    vigil = Vigil(PERIOD_NS)
    for _ in range(5):
        vigil.rest_until(wake_ns := now_ns() + PERIOD_NS)
        assert now_ns() >= wake_ns
        vigil.note(PERIOD_NS)
    assert vigil.is_awake
