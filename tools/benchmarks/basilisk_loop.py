"""The benchmark's closed loop in Basilisk. Prints its CPU time a tick and its final Hill state, as JSON.

Run it with a Python that has `bsk`. Basilisk also integrates each craft's attitude, which proxops does not.
The case comes as JSON on standard input. Basilisk's `simIncludeGravBody` is avoided: it reaches the network.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import hillFrameRelativeControl
from Basilisk.simulation import (
    dragDynamicEffector,
    exponentialAtmosphere,
    extForceTorque,
    gravityEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, orbitalMotion


def _earth(case: dict[str, Any]) -> Any:
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.isCentralBody = "earth", True
    earth.mu, earth.radEquator = case["mu"], case["radius"]
    rows = [f"{case['radius']}, {case['mu']}, 7.292115e-5, 2, 2, 1, 0.0, 0.0"]
    for degree, order in ((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)):
        cosine = {(0, 0): 1.0, (2, 0): -case["j2"] / math.sqrt(5.0)}.get((degree, order), 0.0)
        rows.append(f"{degree}, {order}, {cosine}, 0.0, 0.0, 0.0")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "j2.txt")
        path.write_text("\n".join(rows) + "\n")
        earth.useSphericalHarmonicsGravityModel(str(path), 2)
    return earth


def craft_of(body: dict[str, Any], earth: Any, air: Any) -> tuple[Any, Any, Any]:
    craft = spacecraft.Spacecraft()
    craft.hub.mHub, craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = (
        body["mass"],
        body["eci"][:3],
        body["eci"][3:],
    )
    craft.gravField.gravBodies = spacecraft.GravBodyVector([earth])
    air.addSpacecraftToModel(craft.scStateOutMsg)
    drag = dragDynamicEffector.DragDynamicEffector()
    drag.coreParams.projectedArea, drag.coreParams.dragCoeff = body["area"], body["cd"]
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[-1])
    craft.addDynamicEffector(drag)
    navigation = simpleNav.SimpleNav()
    navigation.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    return craft, drag, navigation


def world_of(case: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Return an empty simulation, the Earth and its air."""
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", case["period_ns"]))
    earth, air = _earth(case), exponentialAtmosphere.ExponentialAtmosphere()
    base, density, air.scaleHeight = case["band"]
    air.planetRadius, air.baseDensity = case["radius"], density * math.exp(base / case["band"][2])
    return simulation, earth, air


def control_of(case: dict[str, Any], target_navigation: Any, navigation: Any, vehicle: Any) -> Any:
    control = hillFrameRelativeControl.HillFrameRelativeControl()
    control.setMu(case["mu"])
    control.setK(case["position_gain"])
    control.setP(case["velocity_gain"])
    control.chiefTransInMsg.subscribeTo(target_navigation.transOutMsg)
    control.deputyTransInMsg.subscribeTo(navigation.transOutMsg)
    control.deputyVehicleConfigInMsg.subscribeTo(vehicle)
    return control


def fly(
    simulation: Any, case: dict[str, Any], craft: Sequence[Any], models: Sequence[Any], logged: Sequence[Any]
) -> dict[str, Any]:
    """Fly the target and the chaser, and record their states and the `logged` messages."""
    logs = [message.recorder() for message in (*(each.scStateOutMsg for each in craft), *logged)]
    for model in (*craft, *models, *logs):
        simulation.AddModelToTask("task", model)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(case["ticks"] * case["period_ns"])
    began = time.process_time()
    simulation.ExecuteSimulation()
    cpu_s = time.process_time() - began
    ends = [state for log in logs[:2] for state in (log.r_BN_N[-1], log.v_BN_N[-1])]
    position, _ = orbitalMotion.rv2hill(*ends)
    return {"tick_us": 1e6 * cpu_s / case["ticks"], "range_m": math.hypot(*position), "target": list(ends[0])}


def main() -> None:
    case = json.load(sys.stdin)
    simulation, earth, air = world_of(case)
    target, target_drag, target_navigation = craft_of(case["target"], earth, air)
    chaser, chaser_drag, navigation = craft_of(case["chaser"], earth, air)
    vehicle = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(massSC=case["chaser"]["mass"])
    )
    control, thrust = (
        control_of(case, target_navigation, navigation, vehicle),
        extForceTorque.ExtForceTorque(),
    )
    thrust.cmdForceInertialInMsg.subscribeTo(control.forceOutMsg)
    chaser.addDynamicEffector(thrust)
    models = (air, target_drag, chaser_drag, target_navigation, navigation, control, thrust)
    print(json.dumps(fly(simulation, case, (target, chaser), models, [control.forceOutMsg])))


if __name__ == "__main__":
    main()
