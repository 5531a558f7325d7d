"""CSV: one row a chaser a tick. An empty cell is a value that no log holds."""

import csv
from pathlib import Path

from proxops.exports.columns import COLUMNS, rows_of
from proxops.runs.run import Run
from proxops.text import csv_cell


def write_csv(run: Run, path: Path) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([COLUMNS[0], "chaser", *COLUMNS[1:]])
        for name, history in run.history.items():
            cell = csv_cell(name)
            writer.writerows([time, cell, *values] for time, *values in rows_of(history))
