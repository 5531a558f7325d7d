import pytest

import proxops
from gnc.executive import Executive
from gnc.messages import Mode
from hil.logs.recorder import NullRecorder
from hil.loop.cache_warming import CacheWarmer
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world


@pytest.mark.parametrize("name", ["docking", "free-flyer", "tumbling-target"])
def test_the_stand_in_finds_no_fault_to_answer_while_the_real_executive_thrusts(name):
    scenario = proxops.load_scenario(name)
    config = flight_config(scenario, 0)
    executive, plant = (
        Executive(config),
        build_plant(scenario, build_world(scenario, [config]), [NullRecorder()]),
    )
    warmer, (craft,) = CacheWarmer(executive), plant.chasers
    for _ in range(100):
        craft.apply(executive.step(craft.measure()))
        plant.advance()
        for _ in range(5):
            warmer.fly()
    assert warmer._stand_in.mode is Mode.ACTIVE and warmer._stand_in.detections == []
