"""CSV: one row a chaser a tick. An empty cell is a value that no log holds."""

import csv
from pathlib import Path

import numpy as np

from gnc.messages import Mode
from proxops.runs import Run
from proxops.text import csv_cell

_HILL = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_COLUMNS = {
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
_ROWS_AT_A_TIME = 10_000


def write_csv(run: Run, path: Path) -> None:
    modes = {float(mode): mode.name.lower() for mode in Mode}
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["t_s", "chaser", *(name for names in _COLUMNS.values() for name in names), "mode", "phase"]
        )
        for name, history in run.history.items():
            parts = [history.time, *(getattr(history, key) for key in _COLUMNS), history.mode, history.phase]
            for start in range(0, len(history.time), _ROWS_AT_A_TIME):
                block = np.column_stack([part[start : start + _ROWS_AT_A_TIME] for part in parts])
                for time, *values, mode, phase in block.tolist():
                    cells = [value if value == value else "" for value in values]
                    status = (modes[mode], int(phase) + 1) if mode in modes else ("", "")
                    writer.writerow([time, csv_cell(name), *cells, *status])
