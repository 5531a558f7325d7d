"""Warms the processor's caches for a tick, by flying a stand-in's over and over just before its deadline.

After a sleep the tick's code has left the caches, and takes several times as long as it does in a tight loop.
"""

from dataclasses import replace

from gnc.config.constraints import Safety
from gnc.config.flight import Phase
from gnc.executive import Executive
from gnc.guidance.laws.coast import Coast
from gnc.messages import Measurement
from hil.system.pacing import Pace

__all__ = ["LEAD_NS", "CacheWarmer", "cache_warmer_for"]

# It starts this long before the deadline. At a shorter wall period the caches stay warm by themselves.
LEAD_NS, SHORTEST_PERIOD_NS = 1_000_000, 5_000_000
_NEVER_NS = 2**62


class CacheWarmer:
    """The stand-in has the same filter and actuators, but only coasts. Its commands go nowhere."""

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
                safety=Safety(),
                script=(),
            )
        )

    def fly(self) -> None:
        stand_in, latest = self._stand_in, self._executive.measurement
        if latest is not None:
            stand_in.step(Measurement((stand_in.tick + 1) * self._period_ns, latest.flags, latest.values))
            stand_in.events.take()


def cache_warmer_for(executive: Executive, pace: Pace) -> CacheWarmer | None:
    return CacheWarmer(executive) if pace.realtime and pace.wall_period_ns >= SHORTEST_PERIOD_NS else None
