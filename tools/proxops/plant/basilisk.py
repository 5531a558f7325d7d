"""A scenario on Basilisk's dynamics: its gravity, air, drag, rigid bodies, wheels and gravity gradient.

Its modules are stepped directly, from one valve's closing to the next, so that no pulse is rounded to a step.
Its `simIncludeGravBody` and `simHelpers` are avoided: importing them reaches the network.
"""

import math
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    GravityGradientEffector,
    dragDynamicEffector,
    exponentialAtmosphere,
    extForceTorque,
    gravityEffector,
    reactionWheelStateEffector,
    spacecraft,
    sphericalHarmonicsGravityModel,
    zeroWindModel,
)
from Basilisk.utilities import RigidBodyKinematics as kinematics

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill, eci_to_hill_rotation, hill_to_eci
from gnc.orbits.plate_slew import slewed
from gnc.settings import SettingError
from proxops.plant.interface import Command, Plant, Setup, State
from sim.specs import AttitudeSpec, Body, World

__all__ = ["BasiliskPlant"]

# The most that the orbit, and a body, turns in one Runge-Kutta step (rad), and the shortest step for that (s).
_ORBIT_STEP, _BODY_STEP, _SHORTEST_STEP = 0.004, 0.03, 1e-3
# A scenario gives a wheel's momentum and not its inertia, so it is this share of the body's least moment.
_WHEEL_SHARE = 1e-6
_PLANET = "planet"


def _refuse_what_it_lacks(world: World) -> None:
    lacks = {
        "table": (world.table, "has no air-bearing table"),
        "environment.atmosphere": (world.disturbances.msis, "is given only the exponential atmosphere"),
        "environment.day_night": (
            world.disturbances.day_night,
            "has no daytime bulge in its exponential air",
        ),
        "environment.density_waves": (world.disturbances.waves, "has no such waves in its air"),
        "environment.solar_pressure": (world.disturbances.solar_pressure, "would download its ephemerides"),
        "environment.third_bodies": (world.disturbances.third_bodies, "would download its ephemerides"),
    }
    for key, (is_asked, cause) in lacks.items():
        if is_asked:
            raise SettingError(key, f"cannot be flown with --plant basilisk, which {cause}. Leave it out.")


def _planet(environment: Environment) -> Any:
    planet, zonals = gravityEffector.GravBodyData(), (environment.j2, environment.j3, environment.j4)
    planet.planetName, planet.isCentralBody = _PLANET, True
    planet.mu, planet.radEquator = environment.mu, environment.radius
    if any(zonals):
        normalised = [1.0, 0.0, *(-j / math.sqrt(2 * degree + 1) for degree, j in enumerate(zonals, start=2))]
        model = sphericalHarmonicsGravityModel.SphericalHarmonicsGravityModel()
        model.muBody, model.radEquator, model.maxDeg = environment.mu, environment.radius, len(normalised) - 1
        model.cBar = [[each] + [0.0] * degree for degree, each in enumerate(normalised)]
        model.sBar = [[0.0] * (degree + 1) for degree in range(len(normalised))]
        planet.gravityModel = model
    return planet


class _Craft:
    """One spacecraft, with its own air. `orbit` is its inertial state. Only a `free` one has an attitude."""

    def __init__(
        self, world: World, body: Body, turning: AttitudeSpec, orbit: Vector, attitude: Any, rate: Any
    ) -> None:
        self._world, self.free, self._wheel_specs = world, turning.motion == "free", turning.wheels
        craft = self._craft = spacecraft.Spacecraft()
        self.hub, self.push = craft.hub, extForceTorque.ExtForceTorque()
        self.hub.mHub, self.hub.r_CN_NInit, self.hub.v_CN_NInit = body.mass, orbit[:3], orbit[3:]
        self._planet = _planet(world.environment)
        craft.gravField.gravBodies = spacecraft.GravBodyVector([self._planet])
        craft.addDynamicEffector(self.push)
        self._inputs: list[Any] = []
        self._outputs: list[Any] = []
        self.drag = self._add_air(body) if world.environment.bands and body.cd else None
        if self.free:
            assert turning.inertia is not None
            self._add_body(turning.inertia, attitude, rate)
        if turning.wheels:
            self._add_wheels()
        for module in (craft, self.push, *self._inputs, *self._outputs):
            module.SelfInit()
            module.Reset(0)
        self._velocity = craft.dynManager.getStateObject(self.hub.nameOfHubVelocity)
        self.fly_to(0)

    def fly_to(self, time_ns: int) -> None:
        self._craft.UpdateState(time_ns)
        state = self._craft.scStateOutMsg.read()
        self.orbit, self.rate = np.array([*state.r_BN_N, *state.v_BN_N]), np.array(state.omega_BN_B)
        self._sigma = state.sigma_BN
        if self.drag is not None:
            environment = self._world.environment
            altitude = math.hypot(*self.orbit[:3]) - environment.radius
            below = [band for band in environment.bands if band[0] <= altitude] or environment.bands[:1]
            # Its atmosphere is one exponential, which is given our band for this height, from that band's base.
            base, density, self._air.scaleHeight = below[-1]
            self._air.planetRadius, self._air.baseDensity = (
                environment.radius + base,
                density * self._world.density_scale,
            )
        for module in self._outputs:
            module.UpdateState(time_ns)

    def kick(self, gain: Vector) -> None:
        self.orbit[3:] += gain
        self._velocity.setState(self.orbit[3:, None].tolist())

    def attitude_in(self, axes: Matrix) -> Vector:
        return np.array(kinematics.C2EP(kinematics.MRP2C(self._sigma) @ axes.T))

    def drive_wheels(self, torques: Vector, period: float, time_ns: int) -> None:
        """Basilisk cuts a full wheel's motor only between steps, so a last tick's torque just fills it."""
        most = np.array([each.max_momentum for each in self._wheel_specs])
        room = (np.array([-most, most]) - self.momenta) / period
        self._motors.write(messaging.ArrayMotorTorqueMsgPayload(motorTorque=np.clip(torques, *room).tolist()))
        self._wheels.UpdateState(time_ns)

    @property
    def momenta(self) -> Vector:
        speeds = self._wheels.rwSpeedOutMsg.read().wheelSpeeds if self._wheel_specs else []
        return np.array([self._wheel_inertia * speed for speed in speeds[: len(self._wheel_specs)]])

    def _add_air(self, body: Body) -> Any:
        self._air, wind = exponentialAtmosphere.ExponentialAtmosphere(), zeroWindModel.ZeroWindModel()
        self._origin = messaging.SpicePlanetStateMsg().write(
            messaging.SpicePlanetStateMsgPayload(J20002Pfix=np.eye(3).tolist())
        )
        wind.planetPosInMsg.subscribeTo(self._origin)
        wind.setUseSpiceOmegaFlag(False)
        wind.setPlanetOmega_N([0.0, 0.0, self._world.environment.air_rate])
        for model in (self._air, wind):
            model.addSpacecraftToModel(self._craft.scStateOutMsg)
        drag = dragDynamicEffector.DragDynamicEffector()
        drag.coreParams.projectedArea, drag.coreParams.dragCoeff = body.area, body.cd
        drag.atmoDensInMsg.subscribeTo(self._air.envOutMsgs[0])
        drag.windVelInMsg.subscribeTo(wind.envOutMsgs[0])
        self._craft.addDynamicEffector(drag)
        self._outputs += [self._air, wind, drag]
        return drag

    def _add_body(self, inertia: Matrix, attitude: Matrix, rate: Any) -> None:
        self.hub.IHubPntBc_B, self.least_moment = inertia.tolist(), float(np.linalg.eigvalsh(inertia)[0])
        self.hub.sigma_BNInit, self.hub.omega_BN_BInit = kinematics.C2MRP(attitude), rate
        gradient = GravityGradientEffector.GravityGradientEffector()
        gradient.addPlanetName(_PLANET)
        self._craft.addDynamicEffector(gradient)
        self._inputs.append(gradient)

    def _add_wheels(self) -> None:
        self._wheels, self._wheel_inertia = (
            reactionWheelStateEffector.ReactionWheelStateEffector(),
            _WHEEL_SHARE * self.least_moment,
        )
        for spec in self._wheel_specs:
            wheel = reactionWheelStateEffector.RWConfigPayload()
            wheel.gsHat_B, wheel.Js, wheel.u_max = list(spec.axis), self._wheel_inertia, spec.max_torque
            wheel.RWModel, wheel.Omega_max, wheel.P_max, wheel.betaStatic = (
                messaging.BalancedWheels,
                -1.0,
                -1.0,
                -1.0,
            )
            self._wheels.addReactionWheel(wheel)
        self._motors = messaging.ArrayMotorTorqueMsg().write(messaging.ArrayMotorTorqueMsgPayload())
        self._wheels.rwMotorCmdInMsg.subscribeTo(self._motors)
        self._craft.addStateEffector(self._wheels)
        self._outputs.append(self._wheels)


class BasiliskPlant(Plant):
    """The impulse that an on-off valve delivers in a tick is one pulse, from that tick's start."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        world, spec, start = setup.world, setup.spec, setup.start
        _refuse_what_it_lacks(world)
        axes = eci_to_hill_rotation(world.target)
        turns = [
            None if each is None else kinematics.EP2C(each) @ axes
            for each in (start.attitude, start.target_attitude)
        ]
        orbit = hill_to_eci(world.target, spec.start)
        self._chaser = _Craft(world, spec.body, spec.attitude, orbit, turns[0], start.rate)
        self._target = _Craft(
            world, world.target_body, world.target_attitude, world.target, turns[1], start.target_rate
        )
        self._torques, self._time_ns = np.cross(setup.positions, setup.forces), 0
        self._plate = spec.plates.neutral if spec.plates else 0.0

    def measure(self) -> State:
        chaser, target = self._chaser, self._target
        axes = eci_to_hill_rotation(target.orbit)
        relative = eci_to_hill(target.orbit, chaser.orbit)
        (attitude, rate), (target_attitude, target_rate) = [
            (each.attitude_in(axes), each.rate) if each.free else (None, None) for each in (chaser, target)
        ]
        return State(
            relative[:3],
            relative[3:],
            attitude,
            rate,
            target.orbit,
            target_attitude,
            target_rate,
            chaser.momenta,
        )

    def apply(self, command: Command) -> None:
        self._command, self._held_axes = command, eci_to_hill_rotation(self._target.orbit)
        self._chaser.hub.mHub = command.mass
        if command.impulse.any():
            self._chaser.kick(command.impulse @ self._held_axes / command.mass)
        if command.wheel_torques.size:
            self._chaser.drive_wheels(command.wheel_torques, self.setup.period, self._time_ns)

    def advance(self, period: float) -> None:
        command, setup, start_ns = self._command, self.setup, self._time_ns
        period_ns, on_off = setup.world.period_ns, setup.spec.propulsion.on_off
        levels = np.sign(command.outputs) if on_off else command.outputs
        shares = np.minimum(np.abs(command.outputs), 1.0) if on_off else np.ones(levels.size)
        closings_ns = start_ns + np.rint(shares * period_ns).astype(np.int64)
        for edge_ns in sorted({*closings_ns[closings_ns > start_ns].tolist(), start_ns + period_ns}):
            opened = levels * (closings_ns >= edge_ns)
            force = opened @ setup.forces if levels.size else command.thrust
            while self._time_ns < edge_ns:
                self._step(force, opened @ self._torques, edge_ns)

    def _step(self, force: Vector, torque: Vector, edge_ns: int) -> None:
        chaser, target, spec = self._chaser, self._target, self.setup.spec
        left = (edge_ns - self._time_ns) / NS_PER_S
        span = left / math.ceil(left / self._longest_step(torque))
        if chaser.free:
            chaser.push.extForce_B, chaser.push.extTorquePntB_B = force.tolist(), torque.tolist()
        else:
            axes = (
                self._held_axes
                if spec.propulsion.inertial_hold or not force.any()
                else self._axes_after(span / 2)
            )
            chaser.push.extForce_N = (force @ axes).tolist()
        if (plates := spec.plates) is not None and chaser.drag is not None:
            self._plate, mean_angle = slewed(self._plate, self._command.plate, span, plates.slew_time)
            area = plates.min_area + (plates.max_area - plates.min_area) * math.sin(mean_angle)
            chaser.drag.coreParams.projectedArea = area
        self._time_ns = min(edge_ns, self._time_ns + math.ceil(span * NS_PER_S))
        chaser.fly_to(self._time_ns)
        target.fly_to(self._time_ns)

    def _longest_step(self, torque: Vector) -> float:
        radius = min(math.hypot(*each.orbit[:3]) for each in (self._chaser, self._target))
        spin = max(math.hypot(*each.rate) for each in (self._chaser, self._target))
        if self._chaser.free:
            twist = math.hypot(*torque) + float(np.abs(self._command.wheel_torques).sum())
            spin += math.sqrt(_BODY_STEP * twist / self._chaser.least_moment)
        longest = _ORBIT_STEP * math.sqrt(radius**3 / self.setup.mu)
        return max(_SHORTEST_STEP, min(longest, _BODY_STEP / spin) if spin else longest)

    def _axes_after(self, span: float) -> Matrix:
        """Thrust that is held in Hill axes is given the direction that it has midway through a step."""
        position, velocity = self._target.orbit[:3], self._target.orbit[3:]
        return eci_to_hill_rotation(np.concatenate([position + span * velocity, velocity]))
