"""A list of sensors, each at its own rate and latency. Nothing else of the true state is measured."""

import math
import sys

import numpy as np

from gnc.attitude.named_frames import DAY
from gnc.attitude.sighting import Sheets
from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.maths.records import flat_view
from gnc.messages import (
    FELT_PLATE,
    FELT_THRUST,
    HAS_READING,
    NEIGHBOURS,
    PLATE_VALID,
    READING,
    READING_AGE,
    THRUST_VALID,
    VALVES_VALID,
    WHEELS_VALID,
    Measurement,
)
from gnc.orbits.constants import NS_PER_S
from sim.ledger import Ledgers
from sim.sensors.past import INSTANT, Instants, recall, remember
from sim.sensors.readings import DRAWS, ROWS_DRAWN, SENSOR, Sensors, read
from sim.specs import ChaserSpec, World
from sim.streams import stream

_FAULT_SWITCHES = {"sensor-dropout": "dropout", "sensor-frozen": "frozen", "sensor-nan": "nan"}
_FAULT_FIELDS = SENSOR.names[SENSOR.names.index("dropout") : SENSOR.names.index("rows_used")]  # type: ignore[index,union-attr]


@kernel
def _measure(
    sheets: Sheets,
    sensors: Sensors,
    past: Instants,
    newest: int,
    ledgers: Ledgers,
    time: float,
    epoch_days: float,
    radius: float,
    values: Vector,
) -> bool:
    """Write each sensor's block: its newest reading that has had time to arrive. Return whether draws are low.

    The last entry of `past` is scratch, and the rest are a ring.
    """
    ring, then, is_low = past[:-1], past[-1], False
    remember(ring[newest % ring.size], ring[(newest - 1) % ring.size], ledgers[0], time)
    for index in range(sheets.size):
        sheet, sensor = sheets[index], sensors[index]
        sample = math.floor((time - sheet.latency + 1e-9) / sheet.interval)
        if sample > sensor.sample and not sensor.frozen:
            taken = min(sample * sheet.interval, time)
            recall(ring, newest, taken, then, sensor.reading)
            sensor.has_reading = read(
                sheet, sensor, then, taken - sensor.time, epoch_days + taken / DAY, radius
            )
            sensor.sample, sensor.time, is_low = sample, taken, is_low or sensor.rows_used == ROWS_DRAWN
        if sensor.dropout:
            sensor.has_reading = 0.0
        if sensor.has_reading:
            at = int(sheet.at)
            for value in range(int(sheet.values) if sensor.nan else 0):
                sensor.reading[value] = math.nan
            values[at + HAS_READING], values[at + READING_AGE] = 1.0, time - sensor.time
            copy_span(sensor.reading, 0, values, at + READING, int(sheet.values))
    return is_low


class SensorSuite:
    """Each sensor has a random stream of its own, so adding one changes no other's readings."""

    is_perfect, exact = False, np.zeros(0)

    def __init__(self, spec: ChaserSpec, world: World, ledger: Ledgers, chasers: list[Vector]) -> None:
        assert spec.sensor.listed is not None
        listed, self._ledger, self._world = spec.sensor.listed, ledger, world
        self._sheets, self._faults, layout = listed.sheets, listed.faults, listed.layout
        self._streams = [stream(world.seed, spec.name, f"sensor {name}") for name in listed.names]
        self._sensors = np.zeros(len(listed.names), SENSOR)
        self._sensors["sample"], self._sensors["rows_used"] = -1, ROWS_DRAWN
        self._sensors["bias"] = [random.normal(size=6) for random in self._streams]
        self._draw()
        self._past = np.zeros(
            4 + math.ceil(self._sheets["latency"].max() * NS_PER_S / world.period_ns), INSTANT
        )
        self._newest, self._time_ns, self._change_ns = -1, -1, 0
        has_feedback, self._size = spec.propulsion.feedback, layout.valves_at
        valves = spec.propulsion.fitted * has_feedback
        self.flags = (
            THRUST_VALID * has_feedback | VALVES_VALID * bool(valves) | WHEELS_VALID * bool(layout.wheels)
        )
        self.flags |= PLATE_VALID * (spec.plates is not None)
        felt = flat_view(ledger, "reported_thrust", "plate_angle")
        # What is copied as it stands, and where to.
        self._copies = [
            (slice(FELT_THRUST, NEIGHBOURS), felt)
            if has_feedback
            else (slice(FELT_PLATE, NEIGHBOURS), felt[-1:]),
            (
                slice(layout.wheels_at, layout.sensor_at(0)),
                flat_view(ledger, "wheel_momenta")[: layout.wheels],
            ),
            (slice(self._size, None), flat_view(ledger, "valve_states")[:valves]),
        ]
        self._copies = [(place, source) for place, source in self._copies if source.size]
        self._size += valves
        self._neighbours, self._chasers = spec.sensor.reports_neighbours, chasers

    def measure(self, tick: int, time_ns: int) -> Measurement | None:
        if time_ns >= self._change_ns:
            self._apply_faults(time_ns)
        self._newest, self._time_ns = self._newest + (time_ns > self._time_ns), time_ns
        values, world = np.zeros(self._size), self._world
        for place, source in self._copies:
            values[place] = source
        for number, other in enumerate(self._neighbours):
            values[NEIGHBOURS + 6 * number :][:6] = self._chasers[other]
        if _measure(
            self._sheets,
            self._sensors,
            self._past,
            self._newest,
            self._ledger,
            time_ns / NS_PER_S,
            world.epoch_days,
            world.environment.radius,
            values,
        ):
            self._draw()
        return Measurement(time_ns, self.flags, values)

    def _draw(self) -> None:
        for index in np.flatnonzero(self._sensors["rows_used"] == ROWS_DRAWN):
            self._sensors["draws"][index] = self._streams[index].normal(size=(ROWS_DRAWN, DRAWS))
            self._sensors["rows_used"][index] = 0

    def _apply_faults(self, time_ns: int) -> None:
        for name in _FAULT_FIELDS:
            self._sensors[name] = 0.0
        for fault in (fault for fault in self._faults if fault.start_ns <= time_ns < fault.end_ns):
            switch = {_FAULT_SWITCHES[fault.kind]: 1.0} if fault.kind in _FAULT_SWITCHES else {}
            for name, value in (fault.errors | switch).items():
                self._sensors[name][fault.sensor] += value
        edges = (edge for fault in self._faults for edge in (fault.start_ns, fault.end_ns) if edge > time_ns)
        self._change_ns = min(edges, default=sys.maxsize)
