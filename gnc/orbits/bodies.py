"""The bodies that a target may orbit. Inertial +z is each one's own pole."""

from dataclasses import dataclass

from gnc.orbits import constants
from gnc.orbits.environment import VALLADO_BANDS, Band


@dataclass(frozen=True)
class CentralBody:
    """The zonal terms go with `radius` (m). No orbit lasts below the altitude `floor` (m).

    `bands` is its exponential atmosphere, where one is built in.
    """

    mu: float
    radius: float
    j2: float
    j3: float
    j4: float
    rotation_rate: float
    floor: float
    bands: tuple[Band, ...] = ()


BODIES = {
    "earth": CentralBody(
        constants.EARTH_MU,
        constants.EARTH_RADIUS,
        constants.EARTH_J2,
        constants.EARTH_J3,
        constants.EARTH_J4,
        constants.EARTH_ROTATION_RATE,
        100e3,
        VALLADO_BANDS,
    ),
    # Lunar Prospector's zonal terms. The floor clears the highest ground.
    "moon": CentralBody(4.9028001e12, 1738.0e3, 2.032337e-4, 8.4759e-6, -9.59193e-6, 2.6617e-6, 11e3),
    # The MRO120D field.
    "mars": CentralBody(4.28283758e13, 3396.0e3, 1.9566089e-3, 3.147496e-5, -1.538684e-5, 7.08822e-5, 100e3),
}
