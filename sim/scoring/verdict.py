"""What a score says: its outcome, and a reason that names what broke, when and by how much."""

from dataclasses import dataclass, field
from typing import Any

from sim.scoring.constraints import CORRIDOR, SPEED_LIMIT, TABLE_EDGE, merged
from sim.scoring.wording import amount

COLLISION = "a collision"
_LEAST_OF = {
    CORRIDOR: "min_corridor_clearance_m",
    SPEED_LIMIT: "min_speed_margin_mps",
    TABLE_EDGE: "min_edge_clearance_m",
}


@dataclass
class Stretch:
    """What was found along one part of a path: the run, or the drift after it."""

    margins: list[dict[str, Any]] = field(default_factory=list)
    collision: dict[str, Any] | None = None
    is_aftermath: bool = False

    @property
    def violations(self) -> set[str]:
        broken = {each["name"] for each in self.margins if each["margin"] < 0.0}
        if self.collision:
            broken.add(TABLE_EDGE if self.collision["part"] == TABLE_EDGE else COLLISION)
        return broken

    def findings(self) -> list[str]:
        """Return a clause for each, in order of time."""
        struck = self.collision or {}
        broken = (
            each for each in self.margins if each["margin"] < 0.0 and each["name"] != struck.get("part")
        )
        said = [
            f"it violated {each['name']} at {amount(each['broken_s'], 's')}, "
            f"by {amount(-each['margin'], each['unit'])}"
            for each in sorted(broken, key=lambda each: each["broken_s"])
        ]
        if struck:
            where = "" if struck["offset_m"] is None else f" and {amount(struck['offset_m'], 'm')} off centre"
            said.append(
                f"it hit {struck['part']} at {amount(struck['time_s'], 's')}, "
                f"at {amount(struck['speed_mps'], 'm/s')}{where}"
            )
        return said


def limits_summary(run: Stretch, drift: Stretch) -> dict[str, Any]:
    """Return the summary's keys for limits, over the run and the drift together."""
    margins = merged(run.margins, drift.margins)
    violations = sorted(run.violations | drift.violations)
    summary: dict[str, Any] = {"violations": violations, "margins": margins}
    for each in margins:
        key = _LEAST_OF.get(each["name"], "min_zone_clearance_m")
        summary[key] = min(summary.get(key, each["margin"]), each["margin"])
    return summary


def verdict(
    abort: str | None, miss: str | None, success: str, run: Stretch, drift: Stretch
) -> tuple[str, str]:
    """Return the outcome and its reason. An abort's reason begins with its cause."""
    said = [*filter(None, [abort]), *run.findings(), *filter(None, [None if abort else miss])]
    if later := drift.findings():
        said += [] if said else [success]
        said += [
            f"{'in the drift that followed' if drift.is_aftermath else 'drifting while others flew'}, {later[0]}",
            *later[1:],
        ]
    return "aborted" if abort else "missed" if said else "success", "; ".join(said) or success
