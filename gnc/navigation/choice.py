"""Chooses the navigator for a vehicle's sensors."""

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.model import OnboardModel
from gnc.navigation.navigator import Navigator


def navigator_for(config: FlightConfig, model: OnboardModel, events: EventLog) -> Navigator:
    if not config.sensors:
        return Navigator(config, model, events)
    from gnc.navigation.suite.navigator import SuiteNavigator  # its kernels are a cost to those who use it

    return SuiteNavigator(config, model, events)
