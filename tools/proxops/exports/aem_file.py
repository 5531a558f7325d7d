"""CCSDS Attitude Ephemeris Messages (version 2.0, key-value form): turns from the GCRF to body axes, and rates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gnc.maths.arrays import Matrix
from gnc.orbits.frames import eci_to_hill_rotation
from proxops.errors import InputError
from proxops.exports.ccsds import Craft, crafts_of, write_header, write_metadata, write_rows
from proxops.runs.run import Run


def turning_crafts(run: Run) -> list[Craft]:
    """Return each rigid chaser, then the target, as far as their attitudes were logged. Raises InputError."""
    found = []
    for craft in crafts_of(run, "--aem"):
        # Until its first measurement, an estimate is no rotation.
        attitudes, rates = _logged(craft)
        rows = craft.rows[(np.linalg.norm(attitudes, axis=1) > 0.5) & np.isfinite(rates).all(axis=1)]
        if len(rows) and (craft.chaser is None or run.scenario.chaser[craft.chaser].inertia):
            found.append(replace(craft, rows=rows))
    if not found:
        raise InputError(
            f"{run.folder} has no logged attitude for --aem to write. Only a rigid body has one."
        )
    return found


def write_aem(craft: Craft, path: Path) -> None:
    times, (attitudes, rates) = craft.history.time[craft.rows], _logged(craft)
    to_hill = np.array([eci_to_hill_rotation(np.array(state)) for state in craft.history.target[craft.rows]])
    # CCSDS turns frame A onto frame B, and puts the scalar last, as SciPy does.
    turns = Rotation.from_matrix(to_hill).inv() * Rotation.from_quat(np.roll(attitudes, -1, axis=1))
    quaternions = turns.as_quat()
    # Readers interpolate the four numbers as they stand, so none may change sign between two rows.
    flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0.0
    quaternions[1:] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
    method = {"INTERPOLATION_METHOD": "LINEAR", "INTERPOLATION_DEGREE": "1"} if len(times) > 1 else {}
    with open(path, "w", encoding="ascii", newline="\n") as file:
        write_header(file, "AEM", craft)
        frames = {"REF_FRAME_A": craft.frame, "REF_FRAME_B": "SC_BODY_1"}
        write_metadata(
            file,
            craft,
            times,
            frames,
            {"ATTITUDE_TYPE": "QUATERNION/ANGVEL", "ANGVEL_FRAME": "SC_BODY_1"} | method,
        )
        file.write("DATA_START\n")
        write_rows(file, craft, times, np.hstack([quaternions, np.degrees(rates)]), (15,) * 4 + (12,) * 3)
        file.write("DATA_STOP\n")


def _logged(craft: Craft) -> tuple[Matrix, Matrix]:
    """Return its attitudes in the Hill frame, and its inertial rates in body axes."""
    history, rows = craft.history, craft.rows
    if craft.chaser is None:
        return history.target_attitude[rows], history.target_rate[rows]
    return history.attitude[rows], history.rate[rows]
