"""Turns a vector to a random direction: within a cone, or an arc of a plane."""

import math

import numpy as np

from gnc.maths.arrays import Vector
from gnc.settings import SettingError
from proxops.dispersions.places import Place
from proxops.scenario.dispersion import Cone, DispersionTable

_NORMALS = {"yz": 0, "xz": 1, "xy": 2}


def check_vector(table: DispersionTable, place: Place, nominal: Vector) -> None:
    """Raises SettingError unless the setting has a length and a direction to vary."""
    key = "magnitude" if table.magnitude else "direction"
    if nominal.shape != (3,):
        raise SettingError(key, f"needs a vector of three values, and {place.path} is none.")
    if not nominal.any():
        raise SettingError(key, f"needs a vector that is not zero. Give {place.path} a value.")
    cone = table.direction
    if cone is not None and cone.plane and cone.half_angle < math.pi and not _middle(nominal, cone).any():
        raise SettingError(
            "direction.plane", "is square to the middle of the arc. Give an axis that lies in it."
        )


def pointed(vector: Vector, cone: Cone, quantiles: Vector) -> Vector:
    """Return `vector` in the direction at two quantiles. Their medians give the middle of the cone."""
    middle, swing = _middle(vector, cone), 2.0 * quantiles[0] - 1.0
    if cone.plane:
        middle = middle if middle.any() else np.eye(3)[_NORMALS[cone.plane] - 1]
        aside, off = np.cross(np.eye(3)[_NORMALS[cone.plane]], middle), swing * cone.half_angle
    else:
        first = np.cross(middle, np.eye(3)[np.argmin(np.abs(middle))])
        first /= np.linalg.norm(first) or 1.0
        clock = math.tau * quantiles[1]
        aside = math.cos(clock) * first + math.sin(clock) * np.cross(middle, first)
        # A cap's area goes as the square of the sine of half its angle.
        off = 2.0 * math.asin(math.sqrt(abs(swing)) * math.sin(cone.half_angle / 2.0))
    turned: Vector = np.linalg.norm(vector) * (math.cos(off) * middle + math.sin(off) * aside)
    return turned


def _middle(vector: Vector, cone: Cone) -> Vector:
    middle = np.array(cone.axis or vector, dtype=float)
    if cone.plane:
        middle[_NORMALS[cone.plane]] = 0.0
    return middle / (np.linalg.norm(middle) or 1.0)
