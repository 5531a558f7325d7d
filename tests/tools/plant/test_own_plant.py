"""`--plant module:Class`, and `proxops.executive`."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import proxops
from proxops.plant import Plant, SettingError, State
from tests.bench_support import Forked
from tests.support import DATA, SMALL, cli, small

ROOT = Path(__file__).parents[3]
EXAMPLE = runpy.run_path(str(ROOT / "examples/hill_plant.py"))
Hill = EXAMPLE["Hill"]


def flown(plant, scenario=None, **options):
    summary, histories = proxops.run(scenario or small(), plant=plant, **options)
    return summary["chasers"][0], next(iter(histories.values()))


def test_the_example_flies_on_every_link_and_its_run_is_reported_and_replayed():
    shutil.copy(ROOT / "examples/hill_plant.py", ".")
    with Forked("run", SMALL, "--plant", "hill_plant:Hill", "--json", "--report", "--out", "run") as run:
        summary = run.finished().json
    with Forked("sim", SMALL, "--plant", "hill_plant:Hill", "--listen", "tcp://127.0.0.1:0") as sim:
        remote = cli("fly", SMALL, "--connect", sim.said(r"(tcp://\S+)"), "--json").json
    here, ours = proxops.run(small(), plant=Hill).summary, proxops.run(small()).summary
    assert (summary["outcome"], summary["plant"]) == ("success", "hill_plant:Hill")
    assert (
        summary["command_digest"]
        == remote["command_digest"]
        == here["command_digest"]
        != ours["command_digest"]
    )
    assert summary["chasers"][0]["delta_v_mps"] == pytest.approx(ours["chasers"][0]["delta_v_mps"], rel=0.02)
    assert Path("run/report.html").exists() and cli("replay", "run").status == 0


def test_the_examples_are_those_of_the_manual_and_the_loop_parks_its_float(capsys):
    for name in ("hill_plant.py", "own_loop.py"):
        assert (ROOT / "examples" / name).read_text() in (ROOT / "docs/own-plant.md").read_text()
    loop = runpy.run_path(str(ROOT / "examples/own_loop.py"))
    assert capsys.readouterr().out.startswith("done at") and np.linalg.norm(loop["position"]) < 0.02


def test_the_plants_path_is_scored_and_not_our_own():
    class Glued(Hill):
        def advance(self, period):
            pass

    chaser, history = flown(Glued, small(executive__duration="30 min"))
    assert chaser["outcome"] != "success" and np.ptp(history.state[:, :3], axis=0).max() == 0.0


def test_a_plant_whose_own_sensor_lies_is_scored_on_its_true_state():
    class Biased(Hill):
        true_state = Hill.measure

        def measure(self):
            return State(self.state[:3] + np.array([0, 5, 0]), self.state[3:6])

    chaser, history = flown(Biased)
    assert chaser["outcome"] == "missed" and chaser["position_error_m"] == pytest.approx(5, abs=1)
    assert history.estimate[-1, 1] - history.state[-1, 1] == pytest.approx(5)


def test_it_is_given_the_watchdog_and_the_scenarios_thruster_errors_and_sensor_noise():
    commands = []

    class Noting(Hill):
        def apply(self, command):
            commands.append(command)
            super().apply(command)

    thrusters = {"max_force": "1 N", "scale_error": "10 %"}
    fault = [{"kind": "link-loss", "start": "100 s", "duration": "10 s"}]
    scenario = small(
        chaser__thrusters=thrusters, chaser__fault=fault, chaser__sensor={"position_sigma": "1 cm"}
    )
    _, history = flown(Noting, scenario)
    period = commands[1].time
    assert [each.time for each in commands] == pytest.approx(period * np.arange(len(commands)))
    assert commands[0].thrust == pytest.approx(1.1 * history.thrust[0]) and commands[0].duties.any()
    assert not any(
        each.thrust.any() or each.duties.any() for each in commands if 100 + 2 * period <= each.time < 110
    )
    assert np.std((history.estimate - history.state)[-50:, :3]) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda plant: 1 / 0,
            "the plant raised ZeroDivisionError: division by zero (test_own_plant.py, line",
        ),
        (lambda plant: plant.state.fill(np.nan), "the plant gave a bad state: position is not finite"),
        (lambda plant: setattr(plant, "state", np.zeros(4)), "velocity should be 3 numbers, and has 1"),
    ],
)
def test_a_plant_that_fails_in_flight_aborts_its_run_and_is_closed(spoil, cause):
    closed = []

    class Failing(Hill):
        ticks = 0

        def advance(self, period):
            self.ticks += 1
            spoil(self) if self.ticks == 5 else super().advance(period)

        def close(self):
            closed.append(self.ticks)

    chaser, history = flown(Failing)
    assert (chaser["outcome"], closed) == ("aborted", [5]) and cause in chaser["reason"]
    assert (history.state[-1, :3] == history.state[4, :3]).all()


def test_a_plant_may_refuse_a_setting_and_a_rigid_body_needs_its_attitude():
    class Fussy(Hill):
        def __init__(self, setup):
            raise SettingError("chaser.position", "is too far for this plant.")

    with pytest.raises(
        proxops.InputError, match=r"small.toml: chaser .*: position = .* is too far for this plant"
    ):
        flown(Fussy)
    with pytest.raises(proxops.InputError, match="could not start: it gave a bad state: it has no attitude"):
        flown(Hill, proxops.load_scenario(DATA / "floats/light.toml"))
    with pytest.raises(proxops.InputError, match="has no measure method"):
        flown(type("Empty", (Plant,), {}))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("basilsk", 'Did you mean "basilisk"?'),
        ("nowhere:Plant", "cannot be imported: ModuleNotFoundError"),
        ("math:pi", "names no subclass of proxops.plant.Plant"),
    ],
)
def test_a_bad_name_exits_2_and_leaves_no_folder(name, cause):
    outcome = cli("run", SMALL, "--plant", name, "--link", "inproc", "--out", "run")
    assert outcome.status == 2 and cause in outcome.err and not Path("run").exists()


def test_stepping_by_hand_gives_the_commands_of_a_run():
    _, history = flown(None)
    flight = proxops.executive(small())
    for state, target, thrust in zip(history.state, history.target, history.thrust, strict=True):
        assert not flight.done
        assert flight.step(State(state[:3], state[3:], target=target)).thrust == pytest.approx(
            thrust, abs=1e-9
        )
    assert (flight.done, flight.mode) == (True, "done")
    assert flight.estimate.position == pytest.approx(history.state[-1, :3])
    with pytest.raises(proxops.InputError, match="has given its last command"):
        flight.step(None)


def test_it_takes_orders_goes_safe_without_measurements_and_names_a_bad_state():
    flight = proxops.executive(SMALL)
    with pytest.raises(proxops.InputError, match="step: position should be 3 numbers, and has 2"):
        flight.step(State([1, 2]))
    assert flight.time == 0.0 and flight.step(flight.start).thrust.any()
    assert flight.order("resume") == "it is neither holding nor in safe mode"
    assert flight.order("goal", [0, 50, 0]) is None
    while not flight.done:
        command = flight.step(None)
    assert flight.mode == "safe" and not command.thrust.any()
    assert {"dropout", "mode"} <= {each.kind for each in flight.events}


def test_a_rigid_body_starts_for_your_loop_as_it_does_for_a_plant():
    class Noting(Hill):
        def __init__(self, setup):
            raise SettingError("chaser.mass", str(starts.append(setup)))

    scenario, starts = proxops.load_scenario("rigid-docking", {"chaser.attitude": {"pitch": "50 deg"}}), []
    with pytest.raises(proxops.InputError):
        flown(Noting, scenario)
    flight = proxops.executive(scenario)
    for name in ("position", "attitude", "rate", "target", "target_attitude", "target_rate"):
        assert getattr(flight.start, name) == pytest.approx(getattr(starts[0].start, name), abs=1e-12), name
    command = flight.step(flight.start)
    assert command.force == pytest.approx(command.duties @ starts[0].forces, rel=0.05, abs=20)
