"""The benchmark's closed loop in Basilisk. Prints its CPU time a tick and its final Hill state, as JSON.

Run it with a Python that has `bsk`. Basilisk also integrates each craft's attitude, which proxops does not.
The case comes as JSON on standard input. Basilisk's `simIncludeGravBody` is avoided: it reaches the network.
"""

import json
import math
import sys
import tempfile
import time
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


def _craft(body: dict[str, Any], earth: Any, air: Any) -> tuple[Any, Any, Any]:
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


def main() -> None:
    case = json.load(sys.stdin)
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", case["period_ns"]))
    earth, air = _earth(case), exponentialAtmosphere.ExponentialAtmosphere()
    base, density, air.scaleHeight = case["band"]
    air.planetRadius, air.baseDensity = case["radius"], density * math.exp(base / case["band"][2])
    target, target_drag, target_navigation = _craft(case["target"], earth, air)
    chaser, chaser_drag, chaser_navigation = _craft(case["chaser"], earth, air)

    control = hillFrameRelativeControl.HillFrameRelativeControl()
    control.setMu(case["mu"])
    control.setK(case["position_gain"])
    control.setP(case["velocity_gain"])
    control.chiefTransInMsg.subscribeTo(target_navigation.transOutMsg)
    control.deputyTransInMsg.subscribeTo(chaser_navigation.transOutMsg)
    vehicle = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(massSC=case["chaser"]["mass"])
    )
    control.deputyVehicleConfigInMsg.subscribeTo(vehicle)
    thrust = extForceTorque.ExtForceTorque()
    thrust.cmdForceInertialInMsg.subscribeTo(control.forceOutMsg)
    chaser.addDynamicEffector(thrust)

    logs = [
        message.recorder() for message in (target.scStateOutMsg, chaser.scStateOutMsg, control.forceOutMsg)
    ]
    models = (
        target,
        chaser,
        air,
        target_drag,
        chaser_drag,
        target_navigation,
        chaser_navigation,
        control,
        thrust,
    )
    for model in (*models, *logs):
        simulation.AddModelToTask("task", model)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(case["ticks"] * case["period_ns"])
    began = time.process_time()
    simulation.ExecuteSimulation()
    cpu_s = time.process_time() - began

    ends = [state for log in logs[:2] for state in (log.r_BN_N[-1], log.v_BN_N[-1])]
    position, _ = orbitalMotion.rv2hill(*ends)
    print(
        json.dumps(
            {
                "tick_us": 1e6 * cpu_s / case["ticks"],
                "range_m": math.hypot(*position),
                "target": list(ends[0]),
            }
        )
    )


if __name__ == "__main__":
    main()
