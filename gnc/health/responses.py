"""Every fault that is watched for, and what is done about it. docs/faults.md prints this table."""

from dataclasses import dataclass

GO_ON, RETREAT, SAFE = "go on", "retreat", "safe"


@dataclass(frozen=True)
class Rule:
    """Under `on_fault = "auto"` the flight goes on where `goes_on` holds, and otherwise retreats."""

    sign: str
    goes_on: str


_THRUSTERS_LEFT = "If the thrusters that are left can push every way"
_ESTIMATE_IS_GOOD = "While 4 sigma of the estimate fits the room that it has, unless `max_dropout` is given"
_NEVER = "Never"

RULES = {
    "thruster-stuck": Rule(
        "It fires unasked. Its latch valve is closed", f"{_THRUSTERS_LEFT}, once it is isolated"
    ),
    "thruster-dead": Rule("It gives under a fifth of its thrust", _THRUSTERS_LEFT),
    "thruster-weak": Rule(
        "It gives under 70 %. It stays in use only if no other can replace it", _THRUSTERS_LEFT
    ),
    "thruster-reversed": Rule("It pushes the other way", _THRUSTERS_LEFT),
    "plate-jam": Rule(
        "The plates stand still, away from their command", "Always, with the drag that they give"
    ),
    "commands-expire": Rule("Nothing that is commanded happens, on a link that is late or lossy", _NEVER),
    "sensor-dropout": Rule("No usable measurement for `max_dropout`", _ESTIMATE_IS_GOOD),
    "sensor-frozen": Rule("The same measurement for `max_dropout`", _ESTIMATE_IS_GOOD),
    "sensor-jump": Rule("A lasting step that no thrust can explain. It is taken off what follows", _NEVER),
    "filter-resets": Rule(
        "Three resets in a row, or a velocity that its positions belie. The filter goes on with positions alone",
        "With no zone, corridor or contact",
    ),
    "overspeed": Rule(
        "Over the speed limit, or half as fast again as `approach` asks, and not slowing", _NEVER
    ),
    "runaway": Rule("A regulator is ten times as far from its goal as its best state could explain", _NEVER),
    "guard-stalled": Rule(
        "The guard has held it in one place for 5 min, or three tries at contact have failed",
        "If the phase ends by the clock",
    ),
    "propellant-low": Rule(
        "Only what a retreat needs is left above `dry_mass`",
        "With no zone, corridor or contact, until it is gone",
    ),
}


def response_to(policy: str, can_go_on: bool, is_committed: bool) -> str:
    """A docking that `is_committed` can no longer stop short of the port, so it does best to finish."""
    if policy == "safe":
        return SAFE
    return GO_ON if is_committed or (can_go_on and policy == "auto") else RETREAT


def manual_table() -> str:
    rows = (f"| `{kind}` | {rule.sign} | {rule.goes_on} |" for kind, rule in RULES.items())
    return "\n".join(["| Detection | Its sign | The flight goes on |", "|---|---|---|", *rows])
