"""A rigid body's closed loop in Basilisk, all of it compiled. Prints its CPU time a tick and its errors, as JSON.

It has the parts of `rigid-docking`: two craft under J2, drag and gravity gradient; noisy navigation; feedback of
attitude and of position; a mapping onto 24 on-off thrusters; and a record of it all. It has no filter, guard, fault
monitor or scorer. Run it as basilisk_loop.py is run.
"""

import json
import math
import sys
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import (
    attTrackingError,
    forceTorqueThrForceMapping,
    inertial3D,
    mrpPD,
    thrFiringRemainder,
)
from Basilisk.simulation import GravityGradientEffector, thrusterDynamicEffector
from basilisk_loop import control_of, craft_of, fly, world_of


def _thrusters(case: dict[str, Any]) -> tuple[Any, Any]:
    """Return the real thrusters, and the flight software's table of them."""
    real, table = thrusterDynamicEffector.ThrusterDynamicEffector(), messaging.THRArrayConfigMsgPayload()
    table.numThrusters = len(case["thrusters"])
    for index, each in enumerate(case["thrusters"]):
        thruster = thrusterDynamicEffector.THRSimConfig()
        thruster.thrLoc_B, thruster.thrDir_B = each["position"], each["direction"]
        thruster.MaxThrust, thruster.steadyIsp, thruster.MinOnTime = each["force"], 300.0, case["min_on_time"]
        real.addThruster(thruster)
        known = messaging.THRConfigMsgPayload(
            rThrust_B=each["position"], tHatThrust_B=each["direction"], maxThrust=each["force"]
        )
        messaging.ThrustConfigArray_setitem(table.thrusters, index, known)
    return real, messaging.THRArrayConfigMsg().write(table)


def _add_noise(navigation: Any, sigmas: list[float]) -> None:
    """The sigmas are of position, velocity, attitude and rate. Four modified Rodrigues parameters make a radian."""
    sizes = np.repeat([*sigmas[:2], sigmas[2] / 4.0, sigmas[3], 0.0, 0.0], 3)
    navigation.PMatrix, navigation.walkBounds = np.diag(sizes).tolist(), (3.0 * sizes[:, None]).tolist()


def main() -> None:
    case = json.load(sys.stdin)
    simulation, earth, air = world_of(case)
    target, target_drag, target_navigation = craft_of(case["target"], earth, air)
    chaser, chaser_drag, navigation = craft_of(case["chaser"], earth, air)
    inertia = np.array(case["inertia"])
    chaser.hub.IHubPntBc_B, chaser.hub.sigma_BNInit = inertia.tolist(), [0.02, -0.01, 0.03]
    _add_noise(navigation, case["sigmas"])
    thrusters, table = _thrusters(case)
    gradient = GravityGradientEffector.GravityGradientEffector()
    gradient.addPlanetName("earth")
    for effector in (thrusters, gradient):
        chaser.addDynamicEffector(effector)

    vehicle = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(massSC=case["chaser"]["mass"], ISCPntB_B=inertia.ravel().tolist())
    )
    position_law = control_of(case, target_navigation, navigation, vehicle)
    pointing, error, attitude_law = (
        inertial3D.inertial3D(),
        attTrackingError.attTrackingError(),
        mrpPD.mrpPD(),
    )
    error.attNavInMsg.subscribeTo(navigation.attOutMsg)
    error.attRefInMsg.subscribeTo(pointing.attRefOutMsg)
    attitude_law.K, attitude_law.P = 0.04 * inertia.max(), 0.2 * inertia.max()
    attitude_law.guidInMsg.subscribeTo(error.attGuidOutMsg)
    attitude_law.vehConfigInMsg.subscribeTo(vehicle)
    mapping, firing = (
        forceTorqueThrForceMapping.forceTorqueThrForceMapping(),
        thrFiringRemainder.thrFiringRemainder(),
    )
    mapping.cmdTorqueInMsg.subscribeTo(attitude_law.cmdTorqueOutMsg)
    # The body is held in inertial axes, and the two messages are laid out alike, so one is read as the other.
    messaging.CmdForceBodyMsg_cpp_subscribe(mapping.cmdForceInMsg, position_law.forceOutMsg)
    mapping.thrConfigInMsg.subscribeTo(table)
    mapping.vehConfigInMsg.subscribeTo(vehicle)
    firing.thrMinFireTime = case["min_on_time"]
    firing.thrForceInMsg.subscribeTo(mapping.thrForceCmdOutMsg)
    firing.thrConfInMsg.subscribeTo(table)
    thrusters.cmdsInMsg.subscribeTo(firing.onTimeOutMsg)

    flight = (pointing, error, attitude_law, position_law, mapping, firing)
    truth = (air, target_drag, chaser_drag, gradient, target_navigation, navigation)
    logged = (navigation.transOutMsg, navigation.attOutMsg, firing.onTimeOutMsg)
    result = fly(simulation, case, (target, chaser), (*truth, *flight, thrusters), logged)
    angle = 4.0 * math.atan(math.hypot(*chaser.scStateOutMsg.read().sigma_BN))
    print(json.dumps(result | {"angle_rad": angle}))


if __name__ == "__main__":
    main()
