"""Times a campaign on one worker and on two, start-up included. Run it on a quiet computer with two cores.

    python tools/benchmarks/campaign_scaling.py [SCENARIO] [--runs N] [--set KEY=VALUE]

The bundled monte-carlo flies 3,000 ticks a run. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time

from common import proxops_json

MOST_SECONDS_A_RUN, LEAST_SPEED_UP = 0.060, 1.6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenario", nargs="?", default="monte-carlo", help="a bundled name or an absolute path"
    )
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    command = ["campaign", given.scenario, *(f"--set={each}" for each in given.set)]
    proxops_json(*command, "--runs", 1)  # compiles any kernel that is not cached
    seconds, digests = {}, {}
    for workers in (1, 2):
        began = time.perf_counter()
        rows = proxops_json(*command, "--runs", given.runs, "--workers", workers)["runs"]
        seconds[workers] = time.perf_counter() - began
        digests[workers] = [row["command_digest"] for row in rows]
        ticks, in_loop = (sum(row.get(key, 0) for row in rows) for key in ("ticks", "loop_cpu_s"))
        print(
            f"{workers} worker(s): {len(rows)} runs of {ticks / len(rows):.0f} ticks in {seconds[workers]:.1f} s, "
            f"at {1e6 * in_loop / ticks:.1f} us of CPU a tick"
        )
    limit, speed_up = MOST_SECONDS_A_RUN * given.runs, seconds[1] / seconds[2]
    checks = {
        f"two workers take {seconds[2]:.1f} s (target: under {limit:g})": seconds[2] < limit,
        f"they are {speed_up:.2f} times as fast as one (target: {LEAST_SPEED_UP})": speed_up
        >= LEAST_SPEED_UP,
        "every run's commands are the same on both": digests[1] == digests[2],
    }
    for claim, holds in checks.items():
        print(f"{'met' if holds else 'MISSED'}: {claim}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
