"""Chooses a chaser's sensors: the one `state` sensor, or a list."""

from typing import TYPE_CHECKING

from gnc.maths.arrays import Vector
from sim.ledger import Ledgers
from sim.sensors.state import Sensors
from sim.specs import ChaserSpec, Fault, World

if TYPE_CHECKING:
    from sim.sensors.suite import SensorSuite


def fit_sensors(
    spec: ChaserSpec, world: World, ledger: Ledgers, faults: list[Fault], chasers: list[Vector]
) -> "Sensors | SensorSuite":
    if spec.sensor.listed is None:
        return Sensors(spec, world.seed, ledger, faults, chasers)
    from sim.sensors.suite import SensorSuite  # loading its kernels is a cost to those who use it

    return SensorSuite(spec, world, ledger, chasers)
