"""A quick part of the fault matrix, with the cases that are hardest for it."""

import pytest

from tools.benchmarks.fault_matrix import VEHICLES, cases_of, ending, fly

# A thruster that is reversed late, and a biased velocity that looks like a dead one.
HARDEST = {"12 t": [367, 539], "150 kg": [386, 397, 464, 537], "20 kg": [532]}


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_every_run_docks_or_retreats_cleanly_and_blames_no_sound_thruster(vehicle):
    cases = cases_of(vehicle, "valves")
    for case in [*cases[len(vehicle) :: 83], *(cases[seed] for seed in HARDEST[vehicle])]:
        chaser = fly(case)
        assert ending(case, chaser) in ("docked", "retreated"), (case, chaser["reason"])
        blamed = {each["part"] for each in chaser["detections"] if each["kind"].startswith("thruster")}
        assert blamed <= {case.fault.get("thruster")}, case
