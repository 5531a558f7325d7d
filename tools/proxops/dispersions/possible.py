"""Keeps a draw to what can exist: an inertia that some body has, and a length that is not negative."""

import re
from typing import Any

import numpy as np

from gnc.config.body import inertia_matrix
from proxops.dispersions.places import Place
from proxops.dispersions.variables import Variable
from proxops.scenario.units import to_si

_INERTIA = re.compile(r"((?:target|chaser\.\d+)\.inertia)(?:\.(\d))?(?:\.(\d))?")


def mirrored(path: str) -> list[str]:
    """Return the paths that one draw sets: a product of inertia stands twice in its matrix."""
    match = _INERTIA.fullmatch(path)
    return [path, f"{match[1]}.{match[3]}.{match[2]}"] if match and match[3] else [path]


def is_possible(variable: Variable, value: Any, nominal: Any, document: dict[str, Any]) -> bool:
    """`document` holds `value`, which was drawn in place of `nominal`."""
    if variable.table.magnitude:
        return bool(np.dot(value, [to_si(part, variable.place.unit or "") for part in nominal]) >= 0.0)
    if match := _INERTIA.fullmatch(variable.place.path):
        inertia = Place(match[1], None).value_in(document)
        numbers = np.vectorize(lambda part: to_si(part, "kg*m^2"), otypes=[float])(np.array(inertia, object))
        least, middle, greatest = np.linalg.eigvalsh(inertia_matrix(tuple(numbers)))
        return bool(least > 0.0 and greatest <= (least + middle) * (1.0 + 1e-12))
    return True
