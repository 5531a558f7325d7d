"""The names that exports give to a history's values, and its rows under those names."""

from collections.abc import Iterator

import numpy as np

from gnc.messages import Mode
from proxops.runs.history import History

_HILL = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_NAMES: dict[str, tuple[str, ...]] = {
    "state": _HILL,
    "acceleration": ("ax_mps2", "ay_mps2", "az_mps2"),
    "impulse": ("dvx_mps", "dvy_mps", "dvz_mps"),
    "delta_v": ("delta_v_mps",),
    "plate": ("plate_rad",),
    "mass": ("mass_kg",),
    "thrust": ("commanded_x_n", "commanded_y_n", "commanded_z_n"),
    "estimate": tuple(f"estimated_{name}" for name in _HILL),
    "sigma": tuple(f"sigma_{name}" for name in _HILL),
    "density_scale": ("estimated_density_scale",),
    "target": tuple(f"target_{name}" for name in _HILL),
}
_QUATERNION, _RATE = ("qw", "qx", "qy", "qz"), ("wx_radps", "wy_radps", "wz_radps")
_ATTITUDE_NAMES = {
    "attitude": _QUATERNION,
    "rate": _RATE,
    "target_attitude": tuple(f"target_{name}" for name in _QUATERNION),
    "target_rate": tuple(f"target_{name}" for name in _RATE),
}
# In the order of the columns, by the field of a history that holds them.
_FIELDS = {"time": ("t_s",)} | _NAMES | {"mode": ("mode",), "phase": ("phase",)} | _ATTITUDE_NAMES
COLUMNS = tuple(name for names in _FIELDS.values() for name in names)
_MODE = COLUMNS.index("mode")
MODES = {float(mode): mode.name.lower() for mode in Mode}
_ROWS_AT_A_TIME = 2000


def rows_of(history: History) -> Iterator[list[float | str | None]]:
    """Yield a row a tick. None is a value that no log holds, or one that is not finite."""
    parts = [getattr(history, key) for key in _FIELDS]
    for start in range(0, len(history.time), _ROWS_AT_A_TIME):
        block = np.column_stack([part[start : start + _ROWS_AT_A_TIME] for part in parts])
        cells = block.astype(object)
        cells[~np.isfinite(block)] = None
        for row in cells.tolist():
            mode, phase = row[_MODE : _MODE + 2]
            row[_MODE : _MODE + 2] = (MODES[mode], int(phase) + 1) if mode in MODES else (None, None)
            yield row
