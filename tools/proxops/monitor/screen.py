"""A status as people read it. Text from a run is never taken for markup or for terminal codes."""

import math
from collections.abc import Sequence
from textwrap import wrap

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from hil.operator.requests import Message
from proxops.monitor.feed import Feed
from proxops.text import duration, length, printable

# A label, its text, and a style for it.
Row = tuple[str, str, str]

_MODE_STYLES = {"standby": "bold yellow", "active": "bold green", "safe": "bold red", "done": "bold cyan"}
_ROUTINE_EVENTS = ("mode", "phase", "order", "end")
_POSITION, _VELOCITY = ("x_m", "y_m", "z_m"), ("vx_mps", "vy_mps", "vz_mps")
_THRUST = ("thrust_x_n", "thrust_y_n", "thrust_z_n")
_IMPULSE = ("impulse_x_ns", "impulse_y_ns", "impulse_z_ns")
_DEVICE = {"device_armed": "armed", "device_stopped": "EMERGENCY STOP", "device_timed_out": "timed out"}
# After this many seconds without a status, what is on the screen is marked as old.
_STALE = 1.0
_FEWEST_EVENTS, _MOST_EVENTS = 3, 12
_LABEL_WIDTH = 8
# These rows say why something went wrong, so they wrap.
_NEVER_CUT = ("mode", "LOST")


def screen(feeds: Sequence[Feed], width: int, height: int) -> RenderableType:
    """Return a panel a chaser, or a line each where the panels would not fit in `height` lines."""
    rows = [_feed_rows(feed) for feed in feeds]
    room = max(1, width - _LABEL_WIDTH - 5)
    wrapped = sum(
        len(wrap(text, room)) - 1 for each in rows for label, text, _ in each if label in _NEVER_CUT
    )
    spare = height - 1 - sum(len(each) + 2 for each in rows) - wrapped - 2
    panels: list[RenderableType]
    if spare >= _FEWEST_EVENTS or len(feeds) == 1:
        panels = [_panel(_title(feed), each) for feed, each in zip(feeds, rows, strict=True)]
    else:
        panels, spare = [_panel("chasers", [_brief_row(feed) for feed in feeds])], height - len(feeds) - 5
    events = sorted(
        ((event, feed.status["chaser"]) for feed in feeds if feed.status for event in feed.events),
        key=lambda pair: pair[0]["t_s"],
    )
    lines = [
        (
            duration(event["t_s"]),
            f"{name}: " * (len(feeds) > 1) + _event_text(event),
            "" if event["kind"] in _ROUTINE_EVENTS else "yellow",
        )
        for event, name in events[-max(1, min(spare, _MOST_EVENTS)) :]
    ]
    return Group(*panels, *([_panel("events", lines)] if lines else []))


def status_rows(status: Message) -> list[Row]:
    rows = [
        (
            "mode",
            f"{_mode(status)}: {status['cause']}".removesuffix(": "),
            _MODE_STYLES.get(status["mode"], ""),
        ),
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
    return [*rows, *_actuator_rows(status), _link_row(status), _timing_row(status)]


def status_line(status: Message) -> str:
    return f"{status['chaser']}: {_brief(status)}"


def event_line(event: Message) -> str:
    return f"{duration(event['t_s'])}  {_event_text(event)}"


def _event_text(event: Message) -> str:
    return _one_line(f"{event['kind']}: {event['message']}")


def _brief(status: Message) -> str:
    parts = [duration(status["timestamp"]), _mode(status), f"phase {status['phase']} {status['law']}"]
    if "range_m" in status:
        parts.append(f"range {_range(status)}")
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
    notes = {"disarmed": not status["armed"], "holding": status["holding"], ended: status["ended"]}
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
        rows.append(("", f"{_axes(measured, _THRUST, 'N')}  measured", ""))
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


def _warning(feed: Feed) -> Row | None:
    if feed.failure:
        return "LOST", feed.failure, "bold red"
    if feed.status is None:
        return "waiting", f"for {feed.url}", "yellow"
    if feed.silence > _STALE and not feed.over:
        return "SILENT", f"nothing heard for {feed.silence:.0f} s", "bold red"
    return None


def _feed_rows(feed: Feed) -> list[Row]:
    return [*filter(None, [_warning(feed)]), *(status_rows(feed.status) if feed.status else ())]


def _brief_row(feed: Feed) -> Row:
    name = feed.status["chaser"] if feed.status else ""
    if warning := _warning(feed):
        return name, f"{warning[0]} {warning[1]}", warning[2]
    assert feed.status is not None
    return name, _brief(feed.status), _MODE_STYLES.get(feed.status["mode"], "")


def _title(feed: Feed) -> str:
    return f"{feed.status['chaser']} ({feed.status['scenario']}) {feed.url}" if feed.status else feed.url


def _panel(title: str, rows: Sequence[Row]) -> Panel:
    table = Table.grid(padding=(0, 1), expand=True)
    table.add_column(style="dim", no_wrap=True, min_width=_LABEL_WIDTH, max_width=24)
    table.add_column(ratio=1)
    for label, text, style in rows:
        table.add_row(Text(_one_line(label)), Text(_one_line(text), style, no_wrap=label not in _NEVER_CUT))
    return Panel(table, title=Text(_one_line(title)), title_align="left")


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")
