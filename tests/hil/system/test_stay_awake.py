from types import SimpleNamespace

import pytest

from hil.system import stay_awake as module
from hil.system.pacing import now_ns
from hil.system.stay_awake import StayAwake

PERIOD_NS = 10**6


@pytest.fixture
def fly(monkeypatch):
    """Note ticks on clocks that the test moves. `share` is the loop's part of the processor."""
    clocks = SimpleNamespace(wall=0, cpu=0)
    monkeypatch.setattr(module, "now_ns", lambda: clocks.wall)
    monkeypatch.setattr(module, "time", SimpleNamespace(thread_time_ns=lambda: clocks.cpu))

    def fly(stay_awake, ticks, late_every=None, share=1.0):
        awake = []
        for tick in range(ticks):
            clocks.wall, clocks.cpu = clocks.wall + PERIOD_NS, clocks.cpu + share * PERIOD_NS
            stay_awake.note(PERIOD_NS if late_every and tick % late_every == 0 else 0)
            awake.append(stay_awake.is_awake)
        return awake

    return fly


def test_a_loop_that_is_seldom_woken_late_keeps_sleeping(fly):
    assert not any(fly(StayAwake(PERIOD_NS), 20_000, late_every=500))


def test_a_loop_that_is_often_woken_late_stays_awake_and_tries_sleep_again_later(fly):
    stay_awake = StayAwake(PERIOD_NS)
    assert fly(stay_awake, 200, late_every=50)[-1]
    awake = fly(stay_awake, 12_000)
    assert all(awake[:9000]) and not awake[-1]


def test_it_gives_way_where_other_work_wants_the_processor(fly):
    awake = fly(StayAwake(PERIOD_NS), 20_000, late_every=5, share=0.5)
    assert 0 < sum(awake) < 0.1 * len(awake)


def test_a_slow_loop_always_sleeps(fly):
    assert not any(fly(StayAwake(5 * PERIOD_NS), 1000, late_every=1))


def test_a_rest_never_ends_early_asleep_or_awake():
    stay_awake = StayAwake(PERIOD_NS)
    for _ in range(5):
        stay_awake.rest_until(wake_ns := now_ns() + PERIOD_NS)
        assert now_ns() >= wake_ns
        stay_awake.note(PERIOD_NS)
    assert stay_awake.is_awake
