"""The allocator that suits a vehicle."""

from gnc.config.flight import FlightConfig
from gnc.control.allocation import Allocator
from gnc.control.timed_pulses import most_duty, spans_ticks


def allocator_for(config: FlightConfig) -> Allocator:
    thrusters, period = config.thrusters, config.timing.period
    least_duty = 0.0 if spans_ticks(thrusters, period) else thrusters.min_on_time / period
    return Allocator(thrusters.fitted, least_duty, most_duty=most_duty(thrusters, period))
