"""What a vehicle's configuration comes to on the wire."""

from dataclasses import replace

from gnc.config.flight import FlightConfig
from hil.link.protocol import Hello
from hil.system.pacing import Pace

__all__ = ["hello_for"]


def hello_for(name: str, config: FlightConfig, pace: Pace) -> Hello:
    layout = config.layout
    terms = Hello(
        chaser=name,
        period_ns=pace.period_ns,
        pace=pace.name,
        speed=pace.speed,
        thrusters=len(config.thrusters.fitted),
        on_off=config.thrusters.on_off,
        plates=config.plates is not None,
        neutral_plate=config.neutral_plate,
        neighbours=len(config.neighbours),
        timeout_ns=config.timing.command_timeout_ns,
        valve_states=layout.valves > 0,
        isolation=config.thrusters.isolation,
        rigid=config.body is not None,
        attitudes=layout.attitudes,
        wheels=layout.wheels,
        sensors=list(layout.sensors),
    )
    return replace(terms, version=terms.needed_version)
