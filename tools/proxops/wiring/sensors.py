"""The truth's share of a list of sensors."""

from typing import Any

from gnc.config.flight import FlightConfig
from gnc.config.sensors import SensorFault, listed_sensors
from proxops.scenario.faults import FaultTable
from proxops.scenario.schema import Scenario
from sim.specs import ListedSensors, ReadingFault

_ERRORS = ("position", "velocity", "magnitude", *(key for key in SensorFault.model_fields if key != "sensor"))


def true_sensors(truth: Scenario, index: int, config: FlightConfig) -> ListedSensors | None:
    """Their data sheets may differ from the flight side's, but not their kinds."""
    chaser = truth.chaser[index]
    sensors = listed_sensors(chaser.sensor)
    if tuple(each.kind for each in sensors) != config.layout.sensors:
        cause = "lists other kinds in the truth than on board. Only their figures may differ."
        raise truth.source.error(["chaser", index, "sensor"], cause)
    if not sensors:
        return None
    from gnc.navigation.suite.sheets import data_sheets  # loading it is a cost to those who use it

    faults = tuple(
        ReadingFault(fault.kind, *fault.span_on(truth.executive.nanoseconds), number, _errors(fault))
        for fault in chaser.fault
        for number, sensor in enumerate(sensors)
        if fault.kind.startswith("sensor")
        and (fault.sensor or sensor.name).casefold() == sensor.name.casefold()
    )
    sheets = data_sheets(sensors, config.layout, config.timing.period, config.on_table)
    return ListedSensors(tuple(each.name for each in sensors), sheets, config.layout, faults)


def _errors(fault: FaultTable) -> dict[str, Any]:
    given = {key: getattr(fault, key) for key in _ERRORS if getattr(fault, key) is not None}
    return given | ({"probability": fault.chance} if fault.magnitude else {})
