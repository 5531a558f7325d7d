"""Warms the processor's caches for a tick, by flying a stand-in's over and over just before its deadline.

After a sleep the tick's code has left the caches, and takes several times as long as it does in a tight loop.
"""

from dataclasses import replace

import numpy as np

from gnc.config.constraints import Safety
from gnc.config.flight import Phase
from gnc.executive import Executive
from gnc.guidance.laws.coast import Coast
from gnc.messages import (
    ATTITUDE,
    DEVICE_ARMED,
    DEVICE_STOPPED,
    DEVICE_TIMED_OUT,
    FELT_PLATE,
    FELT_THRUST,
    RATE,
    TARGET,
    TARGET_ATTITUDE,
    TARGET_RATE,
    Measurement,
)
from gnc.orbits.elements import mean_motion
from hil.system.pacing import Pace

__all__ = ["LEAD_NS", "CacheWarmer", "cache_warmer_for"]

# It starts this long before the deadline. At a shorter wall period the caches stay warm by themselves.
LEAD_NS, SHORTEST_PERIOD_NS = 1_000_000, 5_000_000
_NEVER_NS, _DITHER = 2**62, 1e-9
_DEVICE = DEVICE_ARMED | DEVICE_STOPPED | DEVICE_TIMED_OUT


class CacheWarmer:
    """The stand-in has the same filter and actuators, but only coasts. Its commands go nowhere.

    It is told that it rests at the target. Real measurements, repeated, would look like faults, and to answer
    those takes longer than there is.
    """

    def __init__(self, executive: Executive) -> None:
        config, self._executive = executive.config, executive
        self._period_ns = config.timing.period_ns
        self._stand_in = Executive(
            replace(
                config,
                timing=replace(config.timing, duration_ns=_NEVER_NS, navigation_every=1, guidance_every=1),
                phases=(Phase("coast", Coast, Coast.Settings()),),
                keep_out=(),
                corridor=None,
                safety=Safety(on_fault="safe"),
                table_size=None,
                script=(),
            )
        )
        layout = self._stand_in.config.layout
        # Readings that never change would be a frozen sensor's.
        self._at_rest = np.random.default_rng(0).normal(scale=_DITHER, size=(2, layout.measurement_size))
        self._at_rest[:, TARGET:] = 0.0
        self._at_rest[:, TARGET:FELT_THRUST], self._at_rest[:, FELT_PLATE] = (
            config.target,
            config.neutral_plate,
        )
        if layout.attitudes:
            attitudes = self._at_rest[:, layout.attitudes_at : layout.wheels_at]
            attitudes[:, [ATTITUDE, TARGET_ATTITUDE]] = 1.0
            attitudes[0, [ATTITUDE + 3, TARGET_ATTITUDE + 3]] = _DITHER
            attitudes[:, [RATE + 2, TARGET_RATE + 2]] = mean_motion(config.target, config.environment.mu)

    def fly(self) -> None:
        stand_in, latest = self._stand_in, self._executive.measurement
        if latest is not None:
            tick = stand_in.tick + 1
            stand_in.step(
                Measurement(tick * self._period_ns, latest.flags & ~_DEVICE, self._at_rest[tick % 2])
            )
            stand_in.events.take()


def cache_warmer_for(executive: Executive, pace: Pace) -> CacheWarmer | None:
    return CacheWarmer(executive) if pace.realtime and pace.wall_period_ns >= SHORTEST_PERIOD_NS else None
