"""A campaign as CSV: one row a chaser a run. An empty cell is a figure that the run does not have."""

import csv
from pathlib import Path
from typing import Any

from proxops.campaign.results import FIGURES, figure_of, flat_values
from proxops.text import csv_cell

_FINAL_STATE = ("final_x_m", "final_y_m", "final_z_m", "final_vx_mps", "final_vy_mps", "final_vz_mps")


def write_table(result: dict[str, Any], path: Path) -> None:
    figures = [key for key in FIGURES if any(key in chaser["figures"] for chaser in result["chasers"])]
    drawn = list(flat_values(result["runs"][0]["values"])) if result["runs"] else []
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            [
                *("run", "seed", "chaser", "outcome", "reason", "violations", *drawn),
                *(key.replace(".", "_") for key in figures),
                *(*_FINAL_STATE, "ticks", "command_digest", "release"),
            ]
        )
        for row in result["runs"]:
            for chaser in row["chasers"]:
                cells = [
                    *(row["run"], row["seed"], chaser["name"], chaser["outcome"], chaser["reason"]),
                    "; ".join(chaser.get("violations", ())),
                    *flat_values(row["values"]).values(),
                    *(figure_of(chaser, key) for key in figures),
                    *chaser.get("final_state", [None] * 6),
                    *(row["ticks"], row["command_digest"], row["release"]),
                ]
                writer.writerow([csv_cell(cell) if isinstance(cell, str) else cell for cell in cells])
