"""A plan as tables for a terminal."""

import itertools
import math
from typing import Any

from proxops.console import say, say_table
from proxops.text import duration, length

_MOST_ROWS, _BAR_WIDTH = 24, 24
_LONGEST_NOTE = 90


def say_plan(plan: dict[str, Any]) -> None:
    say(f"{plan['name']}: burns in m/s along the Hill axes, timed from the start of their phase")
    for chaser in plan["chasers"]:
        for number, phase in enumerate(chaser["phases"], start=1):
            begins = "" if phase["start_s"] is None else f", from {duration(phase['start_s'])}"
            heading = f"\n{chaser['name']}, phase {number}: {phase['law']}{begins}"
            say(f"{heading}: {phase['note']}" if phase["note"] else heading)
            if phase["burns"] is not None:
                _say_burns(phase)
            if phase.get("sweep"):
                _say_sweep(phase["sweep"], phase.get("time_of_flight_s"))


def _say_burns(phase: dict[str, Any]) -> None:
    burns = phase["burns"]
    is_finite = any(burn["burn_time_s"] for burn in burns)
    rows = [
        [
            duration(burn["time_s"]),
            *(f"{value:z.4f}" for value in (*burn["impulse_mps"], burn["delta_v_mps"])),
            *[f"{burn['burn_time_s']:.1f} s"] * is_finite,
            "" if burn["flown"] else "not flown: `until` ends the phase first",
        ]
        for burn in burns
    ]
    rows.append(["total", "", "", "", f"{phase['delta_v_mps']:.4f}", *[""] * is_finite, ""])
    header = ["time", "x", "y", "z", "delta-v", *["at full thrust"] * is_finite, ""]
    say_table(header, rows, right=range(len(header) - 1))
    errors = f"{length(phase['position_error_m'])} and {phase['velocity_error_mps'] * 1e3:.1f} mm/s"
    say(f"As impulses under the on-board forces, these end {errors} from the goal.")
    if phase["flaw"]:
        say(f"This transfer cannot be flown: it {phase['flaw']}.")


def _say_sweep(sweep: dict[str, Any], chosen: float | None) -> None:
    points, best = sweep["points"], sweep["best"]
    shown = _thinned(points) + [each for each in points if each is best or each["time_of_flight_s"] == chosen]
    costs = [each["delta_v_mps"] for each in shown if each["delta_v_mps"]]
    rows = {
        point["time_of_flight_s"]: _point_cells(
            point, costs, point is best, point["time_of_flight_s"] == chosen
        )
        for point in shown
    }
    for _, group in itertools.groupby(sweep["singular"], lambda each: round(each["time_of_flight_s"])):
        together = list(group)
        directions = " and ".join(each["direction"] for each in together)
        harmless = "" if any(each["refused"] for each in together) else ", with nothing to correct"
        rows[together[0]["time_of_flight_s"]] = ["", "", "", f"singular {directions}{harmless}"]
    say("")
    say_table(
        ["time of flight", "orbits", "delta-v", "first burn", "miss", "delta-v on a log scale"],
        [[_rounded(time), f"{time / sweep['orbit_s']:.3f}", *cells] for time, cells in sorted(rows.items())],
        right=range(5),
    )
    if not sweep["complete"]:
        say("This law is slow to plan, so the sweep was cut short. With --points it runs to the end.")
    if best is None:
        say("No time of flight in this range can be flown.")
        return
    at_edge = " That is the end of the range." if best is points[0] or best is points[-1] else ""
    time, miss = duration(best["time_of_flight_s"]), length(best["position_error_m"])
    say(f"Best: {best['delta_v_mps']:.4f} m/s in {time}, missing by {miss}.{at_edge}")


def _rounded(time: float) -> str:
    return duration(round(time / 6.0) * 6.0 if time >= 3600.0 else round(time, 2))


def _thinned(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Keep the points that lie nearest to evenly spaced times."""
    first, last = points[0]["time_of_flight_s"], points[-1]["time_of_flight_s"]
    marks = (first + (last - first) * row / _MOST_ROWS for row in range(_MOST_ROWS + 1))
    return [min(points, key=lambda point: abs(point["time_of_flight_s"] - mark)) for mark in marks]


def _point_cells(point: dict[str, Any], costs: list[float], is_best: bool, is_chosen: bool) -> list[str]:
    cost = point["delta_v_mps"]
    if cost is None:
        return ["", "", "", point["flaw"].partition(". ")[0][:_LONGEST_NOTE]]
    share = math.log(cost / min(costs)) / (math.log(max(costs) / min(costs)) or 1.0) if cost else 0.0
    marks = ["as set"] * is_chosen + ["best"] * is_best + [point["flaw"]] * bool(point["flaw"])
    bar = "#" * (1 + round(share * (_BAR_WIDTH - 1))) + (" <- " + ", ".join(marks) if marks else "")
    miss = "" if point["flaw"] == "re-enters" else length(point["position_error_m"])
    return [f"{cost:.4f}", f"{point['first_burn_mps']:.4f}", miss, bar]
