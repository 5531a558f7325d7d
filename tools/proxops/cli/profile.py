"""`profile`."""

import math
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from proxops.cli import arguments as given
from proxops.console import say, say_json, say_table, warn
from proxops.errors import FAILED, INTERRUPTED, LINK_LOST, SUCCESS, InputError

LONGEST_PROFILE = 3600.0
# A scenario too slow to give this many ticks is sped up to this rate (Hz), unless --speed says otherwise.
_FEWEST_TICKS, _RATE_WHEN_SPED_UP = 20, 100.0
_LONGEST_BARE_LOOP = 10.0
_BAR_WIDTH = 30


def profile(
    scenario: given.ScenarioName,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="The longest time to fly for, by the clock.")
    ] = 10.0,
    link: given.Link = "zmq",
    pace: Annotated[str, typer.Option(hidden=True)] = "realtime",
    speed: Annotated[float | None, typer.Option(metavar="X", help="Simulated seconds a second.")] = None,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the run in this folder.")] = None,
    as_json: given.Json = False,
    priority: given.Priority = None,
    cpu: given.Cpu = None,
    lock_memory: given.LockMemory = False,
) -> None:
    """Show where each tick's time goes, and whether the rate holds."""
    from proxops.cli.flying import fly_with_progress, ready_to_fly, run_options

    if not 0.0 < seconds <= LONGEST_PROFILE:
        raise InputError(f"--seconds {seconds:g}: should be above 0 and at most {LONGEST_PROFILE:g}.")
    loaded = ready_to_fly(scenario, assignments, seed, has_truth=True)
    from proxops.flying.api import fly_all
    from proxops.flying.profiling import bare_lateness_ns, profile_of
    from proxops.loading import revised
    from proxops.runs.run import open_run

    period = loaded.executive.period_ns / 1e9
    if speed is None:
        speed = 1.0 if seconds / period >= _FEWEST_TICKS else max(1.0, period * _RATE_WHEN_SPED_UP)
    options = run_options(pace, None, False, priority, cpu, lock_memory, link=link.lower(), speed=speed)
    if options.pace != "realtime":
        raise InputError("--pace: a profile measures deadlines, so it is always in real time.")
    wall_period_ns = options.pace_for(loaded.executive.period_ns).wall_period_ns
    length = min(loaded.executive.duration, seconds * speed)
    loaded = revised(loaded, {"executive.duration": length})
    # Half of the bare loop comes before the flight and half after, so that a passing load shows in both.
    bare_ticks = math.ceil(min(length / speed, _LONGEST_BARE_LOOP) * 1e9 / wall_period_ns / 2)
    with options.scheduling.borrowed():
        bare_ns = bare_lateness_ns(wall_period_ns, bare_ticks)
    with tempfile.TemporaryDirectory(prefix="proxops-") as scratch:
        summary = fly_with_progress(loaded, options, out or Path(scratch), fly_all)
        if not summary["interrupted"]:
            with options.scheduling.borrowed():
                bare_ns += bare_lateness_ns(wall_period_ns, bare_ticks)
        result = profile_of(open_run(summary["folder"]), speed, bare_ns)
    trouble = summary["link_error"] or next(
        (each["reason"] for each in summary["chasers"] if each["outcome"] == "aborted"), None
    )
    if result is not None:
        result["rate_holds"] = not trouble and result["highest_rate_hz"] >= result["rate_hz"]
        say_json(result) if as_json else _show(result)
    if trouble:
        warn(f"The flight was cut short: {trouble}")
    holds = result is not None and result["rate_holds"]
    raise typer.Exit(
        INTERRUPTED
        if summary["interrupted"]
        else LINK_LOST
        if summary["link_error"]
        else SUCCESS
        if holds
        else FAILED
    )


def _show(result: dict[str, Any]) -> None:
    sped_up = f" (speed {result['speed']:g})" if result["speed"] != 1.0 else ""
    say(f"{result['name']}: {result['ticks']} ticks at {result['rate_hz']:g} Hz{sped_up}\n")
    spreads = result["stages_us"] | {
        "whole tick": result["tick_us"],
        "  of which compute": result["compute_us"],
        "wake-up lateness": result["lateness_us"],
        "  of a bare loop": result["bare_loop"]["lateness_us"],
        "link round trip": result["round_trip_us"],
    }
    rows = [
        [name, *(f"{value:.1f}" for value in spread.values())] for name, spread in spreads.items() if spread
    ]
    say_table(["us", *result["compute_us"]], rows, right=range(1, 6))
    worst = result["worst_tick"]
    parts = {"lateness": worst["lateness_us"]} | worst["stages_us"]
    say(
        f"\nWorst tick, {worst['tick']} (us): "
        + ", ".join(f"{name} {us:.0f}" for name, us in parts.items())
        + "\n"
    )
    _show_histogram(result["histogram"])
    verdict = "holds" if result["rate_holds"] else "does not hold"
    say(
        f"\n{result['overruns']} overruns ({result['overruns_from_work']} from work, the rest from waking "
        f"late), {result['skipped']} ticks skipped, {result['late_plans']} plans late.\n"
        f"{result['rate_hz']:g} Hz {verdict}. "
        f"99 % of ticks would be in time at up to {result['highest_rate_hz']:.0f} Hz."
    )


def _show_histogram(histogram: dict[str, Any]) -> None:
    columns = [histogram[name] for name in ("tick", "lateness", "bare_lateness")]
    tallest = max(histogram["tick"])
    rows = [
        [str(edge), *map(str, counts), "#" * math.ceil(_BAR_WIDTH * counts[0] / tallest)]
        for edge, *counts in zip(histogram["from_us"], *columns, strict=True)
    ]
    say_table(["from us", "whole tick", "lateness", "bare loop", "whole tick"], rows, right=range(4))
