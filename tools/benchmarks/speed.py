"""Prints the table of docs/performance.md. Exits 1 if a target is missed.

Each figure is the median of several rounds, in which ours and the baseline take turns.
"""

import argparse
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as the command line does

import compute
import first_release
import link
import start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--basilisk-python", default=sys.executable, help="a Python that has bsk installed")
    parser.add_argument(
        "only",
        nargs="*",
        help="tick, rigid, release, lqc, lockstep, lateness, unmeasured, soak, log, start or first; all by default",
    )
    arguments = parser.parse_args()
    benchmarks = {
        "tick": lambda: compute.tick(arguments.basilisk_python),
        "rigid": lambda: compute.rigid_tick(arguments.basilisk_python),
        "release": first_release.against_first_release,
        "lqc": compute.lqc,
        "lockstep": link.lockstep,
        "lateness": link.lateness,
        "unmeasured": link.unmeasured,
        "soak": compute.soak,
        "log": compute.log_size,
        "start": start.start,
        "first": start.first_flight,
    }
    if unknown := set(arguments.only) - set(benchmarks):
        parser.error(f"there is no benchmark {unknown.pop()}")
    print("| Work | proxops | Baseline | Figure | At most | |\n|---|---|---|---|---|---|")
    missed = False
    for name in arguments.only or benchmarks:
        for row in benchmarks[name]():
            print(row, flush=True)
            missed |= row.figure > row.target
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
