"""Turns the sensors of a scenario into the records that kernels read."""

import math

import numpy as np

from gnc.attitude.sighting import SHEET, Sheets
from gnc.config.docking import least_turn
from gnc.config.sensors import ListedSensor
from gnc.maths.records import new_record
from gnc.messages import READINGS, Layout


def data_sheets(sensors: tuple[ListedSensor, ...], layout: Layout, period: float, on_table: bool) -> Sheets:
    sheets = [
        new_record(
            SHEET,
            at=layout.sensor_at(index),
            values=len(READINGS[each.kind]),
            interval=1.0 / each.rate if each.rate else period,
            latency=each.latency,
            min_range=each.min_range,
            max_range=each.max_range or math.inf,
            position=each.position,
            turn=least_turn((1.0, 0.0, 0.0), each.axis),
            half_angle=each.half_angle or math.pi,
            is_aimed=bool(each.boresight or each.half_angle),
            sun_exclusion=0.0 if on_table else each.sun_exclusion,
            noises=each.noises,
            biases=each.biases,
            correlation_time=each.correlation_time or math.inf,
            sigma_per_range=each.sigma_per_range,
            target_noises=(each.target_position_sigma, each.target_velocity_sigma),
            attitude_noises=(each.attitude_sigma, each.rate_sigma),
            measures_rates=each.measures == "state",
            measures_target=not on_table,
            measures_attitudes=layout.attitudes,
        )
        for index, each in enumerate(sensors)
    ]
    joined = np.concatenate(sheets)
    joined["kind"] = [list(READINGS).index(each.kind) for each in sensors]
    return joined
