"""Flies a thrusting, wheeled body in Basilisk, and writes the case with its states as JSON.

    python tools/benchmarks/basilisk_rigid_body.py > tests/data/basilisk_rigid_body.json

Run it with a Python that has `bsk`. It imports nothing of proxops. `tests/sim/dynamics/test_turning.py` flies the
same case in the truth. Basilisk's `simIncludeGravBody` and `simHelpers` are avoided: they reach the network.
"""

import json
from importlib.metadata import version
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    GravityGradientEffector,
    gravityEffector,
    reactionWheelStateEffector,
    spacecraft,
    thrusterDynamicEffector,
)
from Basilisk.utilities import RigidBodyKinematics, orbitalMotion

STEP_NS, STEPS_A_TICK, TICKS = 10_000_000, 1000, 30
# Light, since Basilisk counts it in the gravity gradient, and proxops has no such figure (kg m^2).
WHEEL_INERTIA = 1e-4


def _case() -> dict[str, Any]:
    """A tick lasts 10 s. Pulses are whole steps long, so that Basilisk's integrator meets their ends."""
    random = np.random.default_rng(13)
    pulses = random.integers(1, STEPS_A_TICK, (TICKS, 4)) * (random.random((TICKS, 4)) < 0.5)
    return {
        "mu": 3.986004415e14,
        "period": STEP_NS * STEPS_A_TICK / 1e9,
        "target": [6.9e6, 0.0, 0.0, 0.0, 4700.0, 5980.0],
        "start": [20.0, -100.0, 10.0, 0.01, 0.02, -0.03],
        "mass": 500.0,
        "inertia": [[180.0, 12.0, -8.0], [12.0, 160.0, 5.0], [-8.0, 5.0, 240.0]],
        "quaternion": [0.5, -0.5, 0.1, 0.7],
        "rate": [0.02, -0.03, 0.01],
        "thrusters": [
            {"position": [0.0, 0.3, 0.1], "direction": [1.0, 0.0, 0.0], "force": 2.0},
            {"position": [0.1, -0.3, -0.1], "direction": [0.8, 0.6, 0.0], "force": 2.0},
            {"position": [0.2, 0.1, 0.0], "direction": [0.0, 0.0, -1.0], "force": 3.0},
            {"position": [-0.2, 0.0, 0.1], "direction": [0.0, -0.6, -0.8], "force": 3.0},
        ],
        "wheels": [
            {"axis": axis, "max_torque": 0.2, "max_momentum": 100.0}
            for axis in ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.6, 0.0, 0.8])
        ],
        "duties": (pulses / STEPS_A_TICK).tolist(),
        "torques": random.uniform(-0.3, 0.3, (TICKS, 4)).round(3).tolist(),
    }


def _craft(case: dict[str, Any], position: Any, velocity: Any) -> tuple[Any, Any]:
    earth, craft = gravityEffector.GravBodyData(), spacecraft.Spacecraft()
    earth.planetName, earth.isCentralBody, earth.mu = "earth", True, case["mu"]
    craft.gravField.gravBodies = spacecraft.GravBodyVector([earth])
    craft.hub.mHub, craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = case["mass"], position, velocity
    return craft, earth


def _wheels(case: dict[str, Any]) -> Any:
    wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
    for each in case["wheels"]:
        wheel = reactionWheelStateEffector.RWConfigPayload()
        wheel.gsHat_B, wheel.Js, wheel.u_max = each["axis"], WHEEL_INERTIA, each["max_torque"]
        wheel.RWModel, wheel.Omega_max, wheel.P_max, wheel.betaStatic = (
            messaging.BalancedWheels,
            -1.0,
            -1.0,
            -1.0,
        )
        wheel.Omega = -np.dot(each["axis"], case["rate"])  # relative to the body: it starts with no momentum
        wheels.addReactionWheel(wheel)
    return wheels


def _thrusters(case: dict[str, Any]) -> Any:
    thrusters = thrusterDynamicEffector.ThrusterDynamicEffector()
    for each in case["thrusters"]:
        thruster = thrusterDynamicEffector.THRSimConfig()
        thruster.thrLoc_B, thruster.thrDir_B = each["position"], each["direction"]
        thruster.MaxThrust, thruster.steadyIsp = each["force"], 200.0
        thrusters.addThruster(thruster)
    return thrusters


def main() -> None:
    case = _case()
    start, relative = np.reshape(case["target"], (2, 3)), np.reshape(case["start"], (2, 3))
    target, _earth = _craft(case, *start)
    chaser, _its_earth = _craft(case, *orbitalMotion.hill2rv(*start, *relative))
    axes = np.array([each["axis"] for each in case["wheels"]])
    # Basilisk's hub includes its wheels' inertia about their axes.
    chaser.hub.IHubPntBc_B = (case["inertia"] + WHEEL_INERTIA * axes.T @ axes).tolist()
    from_inertial = RigidBodyKinematics.EP2C(case["quaternion"]) @ orbitalMotion.hillFrame(*start)
    chaser.hub.sigma_BNInit, chaser.hub.omega_BN_BInit = (
        RigidBodyKinematics.C2MRP(from_inertial),
        case["rate"],
    )
    wheels, thrusters = _wheels(case), _thrusters(case)
    gradient = GravityGradientEffector.GravityGradientEffector()
    gradient.addPlanetName("earth")
    motors = messaging.ArrayMotorTorqueMsg().write(messaging.ArrayMotorTorqueMsgPayload())
    valves = messaging.THRArrayOnTimeCmdMsg().write(messaging.THRArrayOnTimeCmdMsgPayload())
    wheels.rwMotorCmdInMsg.subscribeTo(motors)
    thrusters.cmdsInMsg.subscribeTo(valves)
    chaser.addStateEffector(wheels)
    chaser.addDynamicEffector(thrusters)
    chaser.addDynamicEffector(gradient)
    for module in (target, chaser, wheels, thrusters, gradient):
        module.SelfInit()
        module.Reset(0)

    states, now = [], 0
    for module in (target, chaser):
        module.UpdateState(now)
    for duties, torques in zip(case["duties"], case["torques"], strict=True):
        motors.write(messaging.ArrayMotorTorqueMsgPayload(motorTorque=torques), now + 1)
        wheels.UpdateState(now)
        for step in range(STEPS_A_TICK):
            on_times = [1.0 * (step < round(duty * STEPS_A_TICK)) for duty in duties]
            valves.write(messaging.THRArrayOnTimeCmdMsgPayload(OnTimeRequest=on_times), now)
            thrusters.UpdateState(now)
            now += STEP_NS
            for module in (target, chaser):
                module.UpdateState(now)
        wheels.UpdateState(now)
        lead, own = target.scStateOutMsg.read(), chaser.scStateOutMsg.read()
        orbit = np.array(lead.r_BN_N), np.array(lead.v_BN_N)
        position, velocity = orbitalMotion.rv2hill(*orbit, np.array(own.r_BN_N), np.array(own.v_BN_N))
        from_hill = RigidBodyKinematics.MRP2C(own.sigma_BN) @ np.transpose(orbitalMotion.hillFrame(*orbit))
        speeds = np.array(wheels.rwSpeedOutMsg.read().wheelSpeeds[: len(axes)]) + axes @ own.omega_BN_B
        states.append(
            {
                "hill": [*position, *velocity],
                "quaternion": list(RigidBodyKinematics.C2EP(from_hill)),
                "rate": list(own.omega_BN_B),
                "momenta": list(WHEEL_INERTIA * speeds),
            }
        )
    print(json.dumps({"source": f"Basilisk {version('bsk')}", "case": case, "states": states[4::5]}))


if __name__ == "__main__":
    main()
