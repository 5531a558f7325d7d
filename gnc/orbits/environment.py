"""The Earth as the force models see it."""

from dataclasses import dataclass

from gnc.maths.arrays import Vector, vector
from gnc.orbits.constants import EARTH_MU, EARTH_RADIUS

Band = tuple[float, float, float]

# Base altitude (m), density there (kg/m^3) and scale height (m): Vallado's exponential atmosphere.
VALLADO_BANDS: tuple[Band, ...] = (
    (0e3, 1.225, 7249.0),
    (25e3, 3.899e-2, 6349.0),
    (30e3, 1.774e-2, 6682.0),
    (40e3, 3.972e-3, 7554.0),
    (50e3, 1.057e-3, 8382.0),
    (60e3, 3.206e-4, 7714.0),
    (70e3, 8.770e-5, 6549.0),
    (80e3, 1.905e-5, 5799.0),
    (90e3, 3.396e-6, 5382.0),
    (100e3, 5.297e-7, 5877.0),
    (110e3, 9.661e-8, 7263.0),
    (120e3, 2.438e-8, 9473.0),
    (130e3, 8.484e-9, 12636.0),
    (140e3, 3.845e-9, 16149.0),
    (150e3, 2.070e-9, 22523.0),
    (180e3, 5.464e-10, 29740.0),
    (200e3, 2.789e-10, 37105.0),
    (250e3, 7.248e-11, 45546.0),
    (300e3, 2.418e-11, 53628.0),
    (350e3, 9.518e-12, 53298.0),
    (400e3, 3.725e-12, 58515.0),
    (450e3, 1.585e-12, 60828.0),
    (500e3, 6.967e-13, 63822.0),
    (600e3, 1.454e-13, 71835.0),
    (700e3, 3.614e-14, 88667.0),
    (800e3, 1.170e-14, 124640.0),
    (900e3, 5.245e-15, 181050.0),
    (1000e3, 3.019e-15, 268000.0),
)

# Where kernels find each value in `Environment.packed()`. The bands fill the rest, three values each.
MU, RADIUS, J2, J3, J4, AIR_RATE, BANDS = range(7)


@dataclass(frozen=True)
class Environment:
    """Zonal gravity and an exponential atmosphere turning at `air_rate` (rad/s). No bands, no air."""

    mu: float = EARTH_MU
    radius: float = EARTH_RADIUS
    j2: float = 0.0
    j3: float = 0.0
    j4: float = 0.0
    air_rate: float = 0.0
    bands: tuple[Band, ...] = ()

    def packed(self) -> Vector:
        """Return the flat array that kernels take as `earth`."""
        bands = [value for band in self.bands for value in band]
        return vector([self.mu, self.radius, self.j2, self.j3, self.j4, self.air_rate, *bands])
