"""Turns a state in one of CCSDS's frames of the Earth into the GCRF."""

from datetime import datetime

import erfa
import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.constants import EARTH_ROTATION_RATE
from proxops.scenario.dates import days_from_j2000
from proxops.scenario.orbit_files.picking import Note
from proxops.scenario.tle import teme_to_gcrf

# TT less UTC, near enough: in a minute the pole moves a low orbit by under a centimetre.
_TT_DAYS = 69.0 / 86400.0


def to_gcrf(state: Vector, frame: str, date: datetime, note: Note) -> Vector:
    """`date` is the frame's own. Raises ValueError for a frame that is not known."""
    days, (position, velocity) = days_from_j2000(date), state.reshape(2, 3)
    if frame.startswith("ITRF"):
        note(
            f"is in {frame}. With no table of the Earth's turning, a low orbit's place is good to about 500 m"
        )
        turn: Matrix = erfa.c2t06a(erfa.DJ00, days + _TT_DAYS, erfa.DJ00, days, 0.0, 0.0).T
        velocity = velocity + np.cross([0.0, 0.0, EARTH_ROTATION_RATE], position)
    elif frame in ("GCRF", "ICRF", "GCRS"):
        turn = np.eye(3)
    elif frame in ("EME2000", "J2000"):
        turn = erfa.bp06(erfa.DJ00, 0.0)[0].T
    elif frame == "MOD":
        turn = erfa.pmat06(erfa.DJ00, days + _TT_DAYS).T
    elif frame == "TOD":
        turn = erfa.pnm06a(erfa.DJ00, days + _TT_DAYS).T
    elif frame == "TEME":
        turn = teme_to_gcrf(date)
    else:
        raise ValueError(
            f"has REF_FRAME = {frame}. Those read are GCRF, ICRF, EME2000, MOD, TOD, TEME and ITRF"
        )
    return np.concatenate([turn @ position, turn @ velocity])
