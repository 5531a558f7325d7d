"""How long a valve could stay open, whatever fails, in words for whoever is about to arm."""

from gnc.orbits.constants import NS_PER_S
from hil.link.protocol import DISARMING_SILENCE
from hil.rigs.pulses import longest_pulse
from hil.rigs.valve_process import Board
from proxops.rig.file import RigFile
from proxops.text import duration

__all__ = ["closing_times", "say_closing_times", "watchdog_warning"]

# A board that takes longer than this (s) to close its valves by itself earns a warning.
SLOW_WATCHDOG = 0.5
# The testbed looks for faults every 50 ms, and the line and the valves' process take their share.
_REACTION = 0.1


def closing_times(rig: RigFile, board: Board) -> dict[str, float | None]:
    """Return, for each failure, the longest (s) that a valve stays open after it. None is for ever."""
    timing, tracking = rig.scenario.executive.timing(), rig.tables.pose
    held = min(timing.command_timeout_ns / NS_PER_S, DISARMING_SILENCE)
    if rig.scenario.chaser[rig.index].thrusters.on_off:
        held = min(held, longest_pulse(timing.period_ns) / NS_PER_S)
    reaction = _REACTION + (board.pwm_period or 0.0)
    watchdog = board.watchdog if rig.tables.valves.watchdog is None else rig.tables.valves.watchdog
    return {
        "executive": held + reaction,
        "rig": reaction,
        "pose": tracking.timeout + reaction,
        "computer": None if watchdog is None else max(watchdog, held + reaction),
    }


def say_closing_times(times: dict[str, float | None]) -> str:
    executive, rig, pose, computer = (duration(round(each or 0.0, 3)) for each in times.values())
    last = "" if times["computer"] is None else f", and {computer} if this computer or its cable fails"
    return (
        f"The valves close within {executive} if the executive dies, {rig} if this process is killed, "
        f"{pose} if the poses stop{last}."
    )


def watchdog_warning(rig: RigFile, board: Board) -> str:
    """Return nothing for a board that is quick to close its valves by itself."""
    times, chaser = closing_times(rig, board), rig.scenario.chaser[rig.index]
    stays, cause = times["computer"], "if the rig's computer or its cable fails"
    if stays is None:
        return f"The valve board has NO WATCHDOG: {cause}, a valve could stay open until its power or gas is cut."
    if stays <= max(SLOW_WATCHDOG, times["executive"] or 0.0):
        return ""
    gained = max(each.force for each in chaser.thrusters.fitted) * stays / (chaser.mass or 1.0)
    return (
        f"The valve board's watchdog is slow: {cause}, a valve could stay open for {duration(round(stays, 3))}, "
        f"and give the float {gained:.2g} m/s."
    )
