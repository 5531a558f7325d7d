"""Bevilacqua, Hall and Romano's two test cases, each with two chasers.

The runs are noisy. An independent figure is a median over seeds, and its tolerance covers all of them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from proxops.runs.history import History
from proxops.verify.checks import AT_MOST, Check, arrival_time, bundled, recorded

CITATION = "Bevilacqua et al. 2009"

_HOLD = 600.0
# Each pair is for chasers 1 and 2.
_HOURS = (10.83, 9.33)
_HANDOVER = (161.1, 443.6)
_PRINTED_DELTA_V = {"4": (2e-4, 2e-3), "5": (3.68e-3, 2.21e-2)}
_DRAG_DELTA_V, _MOST_DRAG_DELTA_V = (0.032, 0.030), 0.04
_MOST_DRAG_HANDOVER = 30.0
_THRUST_DELTA_V, _THRUST_SPREAD = 0.92, (0.04, 0.13)
_SWITCHING_DELTA_V = (0.10, 0.11)


def checks(full: bool) -> Iterator[Check]:
    yield from _drag_then_thrust()
    yield from _thrust_alone()
    yield from _switching()


def _hours(chaser: dict[str, Any]) -> float | None:
    time = arrival_time(chaser)
    return None if time is None else (time - _HOLD) / 3600.0


def _handover(chaser: dict[str, Any], history: History) -> float:
    return math.hypot(*history.state[np.searchsorted(history.time, chaser["phases"][0]["end_s"]), :3])


def _drag_then_thrust() -> Iterator[Check]:
    note = "The paper's own hand-over z would cost 0.025 and 0.009 m/s to remove. Its mNs are probably N s."
    for index, (chaser, history) in enumerate(recorded(bundled("drag-two-chasers"))):
        case, handover = f"planner, chaser {index + 1}", _handover(chaser, history)
        yield Check("4", f"{case}: time", "h", _hours(chaser), _HOURS[index], tolerance=AT_MOST)
        yield Check("4", f"{case}: hand-over", "m", handover, _HANDOVER[index], tolerance=AT_MOST)
        yield Check("4", f"{case}: hand-over", "m", handover, None, _MOST_DRAG_HANDOVER, AT_MOST)
        printed, median = _PRINTED_DELTA_V["4"][index], _DRAG_DELTA_V[index]
        spread = round(_MOST_DRAG_DELTA_V - median, 3)
        yield Check("4", f"{case}: delta-v", "m/s", chaser["delta_v_mps"], printed, median, spread, note)


def _thrust_alone() -> Iterator[Check]:
    note = "Thrust alone needs at least 0.56 m/s from this start. It is flown in the times of Table 4."
    for index, (chaser, _) in enumerate(recorded(bundled("low-thrust-two-chasers"))):
        case, printed = f"thrust alone, chaser {index + 1}", _PRINTED_DELTA_V["5"][index]
        yield Check("4", f"{case}: time", "h", _hours(chaser), _HOURS[index], tolerance=0.005)
        delta_v = chaser["delta_v_mps"]
        yield Check("5", f"{case}: delta-v", "m/s", delta_v, printed, _THRUST_DELTA_V, _THRUST_SPREAD, note)


def _switching() -> Iterator[Check]:
    note = "The paper's own logic hands over 4 to 6 km out on its orbit of e = 0.01, so it is flown at e = 0."
    for index, (chaser, history) in enumerate(recorded(bundled("drag-switching"))):
        case, handover = f"switching, chaser {index + 1}", _handover(chaser, history)
        yield Check("4", f"{case}: hand-over", "m", handover, _HANDOVER[index], None, AT_MOST, note)
        delta_v = arrival_time(chaser) and chaser["delta_v_mps"]
        yield Check("", f"{case}: delta-v", "m/s", delta_v, None, _SWITCHING_DELTA_V[index], AT_MOST, note)
