"""The figures of docs/formations.md: a week's formation on ten seeds, random holds, and aborts of `cargo`."""

import argparse
from typing import Any

import proxops
from proxops.flying.api import run_unlogged
from proxops.scenario.schema import Scenario

DAY = 86400.0


def flown(scenario: Scenario) -> dict[str, Any]:
    chaser: dict[str, Any] = run_unlogged(scenario)["chasers"][0]
    return chaser


def formation(count: int) -> bool:
    is_met = True
    for seed in range(1, count + 1):
        chaser = flown(proxops.load_scenario("formation-keeping", {"seed": seed}))
        daily = 1e3 * chaser["delta_v_mps"] * DAY / chaser["time_s"]
        print(
            f"seed {seed}: {chaser['outcome']}, {daily:.1f} mm/s a day over {chaser['time_s'] / DAY:.2f} days"
        )
        is_met &= chaser["outcome"] == "success" and daily <= 20.0
    return is_met


def holds(count: int) -> bool:
    from tests.hold_cases import random_hold

    arrived = left = 0
    for seed in range(count):
        held, unheld = random_hold(seed, ticks=2000)
        if flown(unheld)["outcome"] == "success":
            arrived += 1
            if (chaser := flown(held))["outcome"] != "success":
                left += 1
                print(f"seed {seed}: {chaser['reason']}")
    print(f"{arrived} of {count} arrived within tolerance, and {left} of those left it")
    return not left


def aborts(count: int) -> bool:
    end, is_met = flown(proxops.load_scenario("cargo"))["time_s"], True
    for index in range(count):
        time = round(end * (index + 0.9) / count)
        chaser = flown(proxops.load_scenario("cargo", {"chaser.order": [{"time": time, "command": "abort"}]}))
        after = chaser.get("aftermath", {})
        is_clear = "stays clear for 24 h" in chaser["reason"] and not chaser["violations"]
        is_met &= is_clear and after.get("horizon_s") == DAY
        print(
            f"{time} s, phase {len(chaser['phases'])}: {'clear' if is_clear else chaser['reason']}; "
            f"{chaser['delta_v_mps']:.2f} m/s in all; then no nearer than {after.get('min_range_m', 0.0):.0f} m"
        )
    return is_met


STUDIES = {"formation": (formation, 10), "holds": (holds, 300), "aborts": (aborts, 20)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--count", type=int)
    arguments = parser.parse_args()
    study, usual = STUDIES[arguments.study]
    raise SystemExit(0 if study(arguments.count or usual) else 1)
