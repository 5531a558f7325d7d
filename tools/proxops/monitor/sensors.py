"""The status of a list of sensors, as people read it."""

from gnc.navigation.standing import DOUBTED, IN_USE, ISOLATED, SILENT, STANDINGS, WAITING
from hil.operator.requests import Message
from proxops.text import duration

_A_ROW = 3  # as many as 80 columns hold
_STYLES = {DOUBTED: "yellow", SILENT: "bold red", ISOLATED: "bold red"}


def sensor_rows(status: Message) -> list[tuple[str, str, str]]:
    """Return a row for each standing that a sensor has. A sensor that reads shows its last residual, in sigmas."""
    sensors = _sensors(status)
    rows: list[tuple[str, str, str]] = []
    for standing in (IN_USE, DOUBTED, ISOLATED, SILENT, WAITING):
        reads = standing in (IN_USE, DOUBTED, ISOLATED)
        names = [
            f"{name} {sigmas:.1f}" if reads else name for name, own, sigmas in sensors if own == standing
        ]
        for start in range(0, len(names), _A_ROW):
            text = f"{STANDINGS[standing]}: {', '.join(names[start : start + _A_ROW])}" + " sigma off" * reads
            rows.append(("" if rows else "sensors", text, _STYLES.get(standing, "")))
    hand_overs = [each for each in status.get("events", ()) if each["kind"] == "hand-over"]
    return rows + [
        ("handover", f"{duration(each['t_s'])}: {each['message']}", "") for each in hand_overs[-1:]
    ]


def sensors_in_use(status: Message) -> list[str]:
    return [name for name, standing, _ in _sensors(status) if standing == IN_USE]


def _sensors(status: Message) -> list[tuple[str, float, float]]:
    values = status.get("sensors", ())
    return list(zip(status.get("sensor_names", ()), values[::2], values[1::2], strict=False))
