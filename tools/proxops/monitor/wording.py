"""A status in words: as rows for a screen, and as one line."""

import math
from collections.abc import Sequence

from hil.operator.requests import Message
from proxops.monitor.attitude import angles_text, attitude_rows
from proxops.monitor.faults import fault_rows, score_rows
from proxops.monitor.sensors import sensor_rows, sensors_in_use
from proxops.text import duration, length, printable

# A label, its text, and a style for it.
Row = tuple[str, str, str]

_MODE_STYLES = {"standby": "bold yellow", "active": "bold green", "safe": "bold red", "done": "bold cyan"}
_POSITION, _VELOCITY = ("x_m", "y_m", "z_m"), ("vx_mps", "vy_mps", "vz_mps")
_THRUST = ("thrust_x_n", "thrust_y_n", "thrust_z_n")
_IMPULSE = ("impulse_x_ns", "impulse_y_ns", "impulse_z_ns")
# A valve that lags never quite stops. Under this share of its force, it has.
_SHUT = 1e-3
_DEVICE = {"device_armed": "armed", "device_stopped": "EMERGENCY STOP", "device_timed_out": "timed out"}


def status_rows(status: Message) -> list[Row]:
    rows = [
        ("mode", f"{_mode(status)}: {status['cause']}".removesuffix(": "), mode_style(status)),
        *score_rows(status),
        *fault_rows(status),
        ("phase", f"{status['phase']} of {status['phases']}: {status['law']}", ""),
        ("time", f"{duration(status['timestamp'])} of at most {duration(status['duration_s'])}", ""),
    ]
    if estimate := status.get("estimate"):
        sigma = f"  sigma {length(status['position_sigma_m'])}" if status["position_sigma_m"] else ""
        rows.append(("range", _range(status), ""))
        rows.append(("position", _axes(estimate, _POSITION, "m") + sigma, ""))
        rows.append(("velocity", _axes(estimate, _VELOCITY, "m/s"), ""))
    if goal := status.get("goal"):
        rows.append(("goal", f"{_axes(goal, _POSITION, 'm')}  {length(status['position_error_m'])} away", ""))
    rows += attitude_rows(status) + sensor_rows(status) + _actuator_rows(status)
    return [*rows, _link_row(status), _timing_row(status)]


def mode_style(status: Message) -> str:
    if status.get("retreating") or status["outcome"] not in (None, "success"):
        return "bold red"
    return _MODE_STYLES.get(status["mode"], "")


def status_line(status: Message) -> str:
    return f"{status['chaser']}: {brief(status)}"


def event_line(event: Message) -> str:
    return f"{duration(event['t_s'])}  {event_text(event)}"


def event_text(event: Message) -> str:
    return one_line(f"{event['kind']}: {event['message']}")


def brief(status: Message) -> str:
    parts = [duration(status["timestamp"]), _mode(status), f"phase {status['phase']} {status['law']}"]
    if found := status.get("detections"):
        parts.append(f"found {found[-1]['kind']}")
    if "range_m" in status:
        parts.append(f"range {_range(status)}")
    if attitude := status.get("attitude"):
        parts.append(" ".join(angles_text(attitude).split()))
    if "sensors" in status:
        parts.append(f"on {', '.join(sensors_in_use(status)) or 'no sensor'}")
    if commanded := status.get("commanded"):
        parts.append(f"thrust {math.hypot(*(commanded[key] for key in _THRUST)):.3g} N")
        if "plate_rad" in commanded:
            parts.append(f"plate {math.degrees(commanded['plate_rad']):.0f} deg")
    parts.append(f"dropped {sum(status['link']['dropped'].values())}")
    if timing := status.get("timing"):
        parts.append(f"overruns {timing['overruns']}")
    return "  ".join(parts)


def _mode(status: Message) -> str:
    ended = f"ended ({status['outcome']})" if status["outcome"] else "ended"
    notes = {
        "disarmed": not status["armed"],
        "holding": status["holding"],
        "retreating": status.get("retreating"),
        ended: status["ended"],
    }
    return ", ".join([status["mode"].upper(), *(note for note, applies in notes.items() if applies)])


def _range(status: Message) -> str:
    rate = status["closing_rate_mps"]
    return f"{length(status['range_m'])}, {'opening' if rate < 0 else 'closing'} at {length(abs(rate))}/s"


def _actuator_rows(status: Message) -> list[Row]:
    commanded, measured = status.get("commanded", {}), status.get("measured", {})
    rows: list[Row] = []
    if commanded:
        is_impulse = any(commanded[key] for key in _IMPULSE)
        axes = _axes(commanded, _IMPULSE, "N s") if is_impulse else _axes(commanded, _THRUST, "N")
        rows.append(("thrust", f"{axes}  commanded", ""))
    if _THRUST[0] in measured:
        rows.append(("felt", f"{_axes(measured, _THRUST, 'N')}  measured", ""))
    if "valve1" in measured:
        names = enumerate(status.get("thruster_names", ()), start=1)
        firing = [name for number, name in names if abs(measured.get(f"valve{number}", 0.0)) > _SHUT]
        rows.append(("firing", " ".join(firing) or "none", ""))
    if momenta := [f"{value:+.4g}" for key, value in measured.items() if key.startswith("wheel")]:
        rows.append(("wheels", f"{'  '.join(momenta)} N m s", ""))
    angles = [
        f"{math.degrees(values['plate_rad']):.1f} deg {name}"
        for name, values in (("commanded", commanded), ("measured", measured))
        if "plate_rad" in values
    ]
    if angles:
        rows.append(("plates", ", ".join(angles), ""))
    measured = measured | {"device_armed": False} if status["ended"] else measured  # the end disarms it
    if device := [word for key, word in _DEVICE.items() if measured.get(key)]:
        rows.append(("device", ", ".join(device), "" if device == ["armed"] else "bold red"))
    return rows


def _link_row(status: Message) -> Row:
    link, measured = status["link"], status.get("measured")
    parts = [f"data {duration(measured['age_s'])} old" if measured else "no data yet"]
    if link["round_trip_us"]:
        parts.append(f"round trip {link['round_trip_us']:.0f} us")
    dropped = [f"{count} {cause}" for cause, count in link["dropped"].items() if count]
    parts += [f"{link['dropouts']} dropouts", f"dropped {', '.join(dropped) or 'nothing'}"]
    return "link", ", ".join(parts), "yellow" if dropped or not measured else ""


def _timing_row(status: Message) -> Row:
    timing = status.get("timing")
    if timing is None:
        return "timing", f"lockstep, tick {status['tick']}", ""
    spreads = [
        f"{name} {timing[key]['p99']:.0f} us"
        for name, key in (("late", "lateness_us"), ("compute", "compute_us"))
        if key in timing
    ]
    text = f"{timing['overruns']} overruns, {timing['skipped']} skipped; p99 {', '.join(spreads)}"
    return "timing", text, "yellow" if timing["overruns"] or timing["skipped"] else ""


def _axes(values: Message, keys: Sequence[str], unit: str) -> str:
    cells = (f"{axis} {values[key] + 0.0:<+11.5g}" for axis, key in zip("xyz", keys, strict=True))
    return f"{' '.join(cells)} {unit:<3}"


def one_line(text: str) -> str:
    return printable(text).replace("\n", " ")
