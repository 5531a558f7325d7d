"""Timing statistics in flat memory: histograms with bins 1 % wide."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from hil.logs.flight_columns import COMPUTE_STAGES

_BINS_PER_E_FOLD = 100
_BINS = 3000
PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}


class Histogram:
    def __init__(self) -> None:
        self.counts = [0] * _BINS
        self.max_ns = 0

    def add(self, duration_ns: int) -> None:
        self.counts[int(_BINS_PER_E_FOLD * math.log(duration_ns)) if duration_ns > 0 else 0] += 1
        if duration_ns > self.max_ns:
            self.max_ns = duration_ns

    def summary_us(self) -> dict[str, float]:
        total = list(accumulate(self.counts[: int(_BINS_PER_E_FOLD * math.log(self.max_ns or 1)) + 1]))
        bins = {name: bisect_left(total, share * total[-1]) for name, share in PERCENTILES.items()}
        middles = {
            name: min(math.exp((index + 0.5) / _BINS_PER_E_FOLD), self.max_ns) for name, index in bins.items()
        }
        return {name: round(ns / 1e3, 3) for name, ns in (middles | {"max": self.max_ns}).items()}


class TimingStats:
    """An overrun is a tick that ended after the next one's deadline. A skipped tick was never flown.

    Some ticks have `waited` for a late measurement, and the `unmeasured` were flown without a new one.
    """

    def __init__(self) -> None:
        self.lateness, self.compute, self.whole_tick = Histogram(), Histogram(), Histogram()
        self.overruns = self.skipped = self.waited = self.unmeasured = 0

    def add(self, lateness_ns: int, stages_ns: Sequence[int]) -> None:
        self.lateness.add(lateness_ns)
        self.compute.add(sum(stages_ns[COMPUTE_STAGES]))
        self.whole_tick.add(sum(stages_ns))

    def summary(self) -> dict[str, Any]:
        return {
            "overruns": self.overruns,
            "skipped": self.skipped,
            "waited": self.waited,
            "unmeasured": self.unmeasured,
            "lateness_us": self.lateness.summary_us(),
            "compute_us": self.compute.summary_us(),
            "tick_us": self.whole_tick.summary_us(),
        }
