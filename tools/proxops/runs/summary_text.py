"""The summary as people read it."""

from typing import Any

from proxops.text import duration, length

_ROUTINE_EVENTS = ("mode", "phase", "order")


def summary_text(summary: dict[str, Any]) -> str:
    lines = [f"{summary['name']}: {summary['outcome'].upper()}"]
    for chaser in summary["chasers"]:
        lines += [
            "",
            f"{chaser['name']}: {chaser['outcome']}, {chaser['reason']}",
            *_rows(_chaser_rows(chaser)),
        ]
    rows = [("ticks", f"{summary['ticks']} in {summary['loop_cpu_s']:.3g} s of CPU")]
    if "min_separation_m" in summary:
        rows.append(("between chasers", f"{length(summary['min_separation_m'])} at the closest"))
    if timing := summary["timing"]:
        rows.append(("deadlines", f"{timing['overruns']} overruns, {timing['skipped']} ticks skipped"))
        for name in ("lateness", "compute"):
            spread = timing[f"{name}_us"]
            rows.append((name, ", ".join(f"{key} {spread[key]:.1f} us" for key in ("p50", "p99", "max"))))
    rows += [("command digest", summary["command_digest"][:16]), ("folder", summary["folder"])]
    return "\n".join([*lines, "", *_rows(rows, indent="")])


def _chaser_rows(chaser: dict[str, Any]) -> list[tuple[str, str]]:
    if "time_s" not in chaser:
        return []
    rows = [("time", duration(chaser["time_s"])), ("delta-v", f"{chaser['delta_v_mps']:.5g} m/s")]
    if contact := chaser.get("contact"):
        rows.append(
            (
                "contact",
                f"{length(contact['lateral_error_m'])} off centre at {length(contact['speed_mps'])}/s",
            )
        )
    else:
        rows.append(
            ("error", f"{length(chaser['position_error_m'])}, {length(chaser['velocity_error_mps'])}/s")
        )
    rows.append(("closest range", length(chaser["min_range_m"])))
    for key, name in (
        ("min_zone_clearance_m", "zone clearance"),
        ("min_corridor_clearance_m", "corridor clearance"),
    ):
        if key in chaser:
            rows.append((name, length(chaser[key])))
    if chaser.get("guard_ticks"):
        rows.append(("guard", f"changed {chaser['guard_ticks']} commands"))
    if drift := chaser.get("free_drift"):
        unsafe = f"would have entered a zone during {duration(round(drift['unsafe_time_s']))} of the run"
        rows.append(
            (
                "free drift",
                unsafe if drift["unsafe_time_s"] or drift["enters_in_s"] is not None else "always clear",
            )
        )
    if chaser["plate_moves"]:
        rows.append(("plate moves", str(chaser["plate_moves"])))
    if chaser.get("propellant_kg"):
        rows.append(("propellant", f"{chaser['propellant_kg']:.4g} kg"))
    for number, phase in enumerate(chaser["phases"], start=1):
        span = f"{duration(phase['start_s'])} to {duration(phase['end_s'])}"
        rows.append((f"phase {number}", f"{phase['law']}, {span}, {phase['delta_v_mps']:.5g} m/s"))
    events = {kind: count for kind, count in chaser["events"].items() if kind not in _ROUTINE_EVENTS}
    for name, counts in (("events", events), ("dropped messages", chaser["dropped_messages"])):
        if counts:
            rows.append((name, ", ".join(f"{count} {kind}" for kind, count in counts.items())))
    return rows


def _rows(rows: list[tuple[str, str]], indent: str = "  ") -> list[str]:
    return [f"{indent + name:<22}{value}" for name, value in rows]
