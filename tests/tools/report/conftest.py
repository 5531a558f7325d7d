import pytest

import proxops
from proxops.report import write_report
from tests.support import DATA, small
from tests.tools.report.pages import NAME, TITLE


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    """A noisy run with plates, a corridor and a drifting zone; and a few ticks in real time."""
    home = tmp_path_factory.mktemp("runs")
    rich = small(
        name=TITLE,
        executive__duration=120,
        environment__atmosphere="exponential",
        chaser__name=NAME,
        chaser__plates={"min_area": 1, "max_area": 3},
        chaser__sensor={"position_sigma": 0.01, "velocity_sigma": 0.001},
        chaser__safety={"guard": False},
        chaser__corridor={"axis": [0, -1, 0], "half_angle": "30 deg", "length": 20},
        chaser__keep_out=[{"radius": 5, "position": [-30, -50, 0], "velocity": [0, 0.2, 0]}],
    )
    proxops.run(rich, out=home / "rich")
    proxops.run(small(executive__duration=5), pace="realtime", speed=20, out=home / "timed")
    return home / "rich", home / "timed"


def _reported(scenario, home):
    proxops.run(scenario, out=home / "run")
    return proxops.open_run(home / "run"), write_report(home / "run")


@pytest.fixture(scope="session")
def tumbling(tmp_path_factory):
    """A docking to a tumbling target, and its page."""
    return _reported(proxops.load_scenario("tumbling-target"), tmp_path_factory.mktemp("tumbling"))


@pytest.fixture(scope="session")
def troubled(tmp_path_factory):
    return _reported(proxops.load_scenario(DATA / "troubled.toml"), tmp_path_factory.mktemp("troubled"))
