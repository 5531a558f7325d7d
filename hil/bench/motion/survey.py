"""Pulses each actuator in turn, and keeps the craft within its room with those that it has come to know."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from gnc.maths.arrays import Matrix, Vector
from hil.bench.driver import Driver
from hil.bench.findings import thruster_name
from hil.bench.motion.evidence import FEWEST_POSES, Drift, Evidence, drift_of, evidence_of
from hil.bench.motion.fit import LEAST_NOISE
from hil.bench.motion.knowledge import CLEARLY, Knowledge, Trial, body_of
from hil.bench.motion.pulses import doublet, pulses
from hil.bench.motion.setting import Setting

__all__ = ["StuckOpen", "Survey", "SurveyError"]

# A test pulse changes the velocity or the rate by at most this (m/s, rad/s). A first one, which may push
# any way, is gentler: it takes this long (s) to cross the room.
_KICK, _FIRST_SHARE, _FIRST_CROSSING = (0.06, math.radians(20)), 0.5, 27.0
# A pulse and its coast cross at most this share of the room. The way home is to take this many of them.
_REACH, _HOMING = 0.3, 2.5
_LONGEST_PULSE, _AT_REST = 3.0, 2.0
_SHORTEST_COAST, _USUAL_COAST, _LONGEST_COAST = 1.0, 1.75, 5.0
# After its command a valve has this long (s) to close.
_CLOSING = 0.25
_SMALLEST_ROOM, _EDGE_SHARE = 0.1, 0.8
# A coasting craft is pushed if it gains this share of its weakest thruster's acceleration; or, while that is
# unknown, this much (m/s^2, rad/s^2), which is more than an air table's tilt or drag gives.
_STILL_PUSHING, _NO_TILT = 0.4, (5e-3, 2e-2)
# A pulse waits for a correction if it would leave the craft this many kicks from its wanted motion, or if the
# craft is about to be further out than this share of its room.
_FARTHEST, _SAFE_SHARE = 1.4, 0.5
# Turning takes no room, so a wrong rate counts for less than a wrong velocity.
_LENIENCE = np.array([1.0, 1.7])
_THRIFT = 0.1
_MOST_TRIES, _MOST_MISFIRES = 8, 8


class SurveyError(Exception):
    """It cannot go on, and says why."""


class StuckOpen(SurveyError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name} does not close")
        self.name = name


class Survey:
    """It begins by watching the craft at rest. Raises SurveyError, after which nothing more should be fired."""

    def __init__(self, driver: Driver, setting: Setting) -> None:
        self._driver, self._fitted, self._track = driver, driver.fitted, driver.track
        self._count = len(self._fitted.layout) + len(self._fitted.wheels)
        self._body, self._quiet_tick = body_of(self._fitted, setting), driver.tick
        self._drift = self._watch(_AT_REST)
        self._home, self.farthest = self._track.positions[-1], 0.0
        self.room = _room(setting, self._home)
        noise = np.maximum(self._drift.noise, LEAST_NOISE)
        self.rest_ticks = (self._quiet_tick, driver.tick)
        self.known = Knowledge(self._fitted, setting, self.evidence(*self.rest_ticks), noise)
        self._set_pace()
        self.push_at_rest = self._push(np.zeros(3))
        self.tries: Counter[int] = Counter()
        # The first and last ticks of each firing that may not have gone as it was commanded.
        self.doubtful: list[tuple[int, int]] = []
        self._misfires = self._late_closings = 0

    def evidence(
        self, first_tick: int, last_tick: int | None = None, steady: Vector | None = None, delay: float = 0.0
    ) -> Evidence:
        stretch = self._track.stretch(first_tick, last_tick or self._driver.tick, steady)
        if len(stretch.times) < FEWEST_POSES:
            raise SurveyError("too few poses came to follow the craft. Is it tracked all over the table?")
        return evidence_of(stretch, self._body, delay)

    def run(
        self,
        is_settled: Callable[[int], bool],
        coast: float,
        on_pulse: Callable[[int], None] = lambda count: None,
    ) -> None:
        """Test each actuator until it `is_settled`, or has had its tries. Then bring the craft to rest."""
        known = self.known
        testable = [
            index for index in range(self._count) if known.sizes[int(index >= self._body.thrusters), index]
        ]
        while waiting := [
            index
            for index in testable
            if self.tries[index] < _MOST_TRIES and not (known.count(index) and is_settled(index))
        ]:
            fewest = min(self.tries[index] for index in waiting)
            # A longer coast is the cheapest way to see through noise.
            pause = coast * (1.0 + max(0, fewest - 3) / 4.0) if fewest else _SHORTEST_COAST
            index = self._steer([index for index in waiting if self.tries[index] == fewest], pause)
            trial, in_time = self.pulse(index, pause)
            if in_time:
                self.tries[index] += 1
                known.add(trial)
                self._set_pace()
                on_pulse(self.tries.total())
        self.settle()

    def pulse(self, index: int, coast: float = _SHORTEST_COAST, least: float = 0.0) -> tuple[Trial, bool]:
        """Fire one actuator between two coasts. Say too whether its commands were all in time."""
        coast = max(coast, self._coast_to_see(index))
        self._watch(coast)
        first_tick = max(self._quiet_tick, self._driver.tick - self._driver.ticks_in(coast))
        name = thruster_name(self._fitted, index) if index < self._body.thrusters else ""
        in_time = self._fire(self._outputs(index, least), coast, name)
        self._misfires += not in_time
        if self._misfires > _MOST_MISFIRES + self.tries.total():
            raise SurveyError("this computer is too often late with a command. Close other programs")
        return Trial(
            index, first_tick, self._driver.tick, self.evidence(first_tick), self.known.count(index) > 0
        ), in_time

    def settle(self, homing: bool = False) -> None:
        """Bring the craft to rest, or set it drifting homewards."""
        self._watch(_SHORTEST_COAST)
        for _ in range(3):
            if not self._correct(homing, _SHORTEST_COAST):
                return

    def forget_coast(self) -> None:
        """Call after commands that were given past the survey."""
        self._quiet_tick = self._driver.sent_tick + self._driver.ticks_in(_CLOSING)

    def _set_pace(self) -> None:
        """Size the kick so that a pulse and its coast cross little of the room, however weak the thrusters."""
        forces = self.known.scales[0] * self.known.sizes[0]
        acceleration = np.median(forces[forces > 0.0]) / self._body.mass if forces.any() else 1.0
        # The root of kick x (kick / acceleration + coast) = reach.
        half, reach = acceleration * _USUAL_COAST / 2.0, _REACH * self.room
        kick = min(_KICK[0], math.sqrt(half**2 + acceleration * reach) - half)
        self._kick, self._cycle = (
            np.array([kick, _KICK[1]]),
            min(_LONGEST_PULSE, kick / acceleration) + _USUAL_COAST,
        )

    def _steer(self, choices: list[int], coast: float) -> int:
        """Return the actuator whose pulse best turns the craft homewards. If none will do, correct it first."""
        for corrections_left in (2, 1, 0):
            self._watch(coast)
            misses = {}
            for index in choices:
                outputs = self._outputs(index)
                wanted = self._wanted(len(outputs) * self._driver.period / 2.0)
                misses[index] = float(
                    np.linalg.norm(wanted - self._effects() @ outputs.sum(axis=0) * self._driver.period)
                )
            best = min(misses, key=misses.__getitem__)
            bound_for = self._track.positions[-1] + 1.5 * self._cycle * self._drift.rates[0]
            is_safe = misses[best] < _FARTHEST and math.dist(bound_for, self._home) < _SAFE_SHARE * self.room
            if is_safe or not corrections_left or not self._correct(True, coast):
                break
        return best

    def _correct(self, homing: bool, coast: float) -> bool:
        """Fire thrusters that have been seen, to stop the craft or head it home. Say if that was worth doing."""
        seen = [index for index in range(self._body.thrusters) if self.known.count(index)]
        if not seen:
            return False
        effects, seconds = self._effects(), np.zeros(self._count)
        # Thrusters that nearly cancel would leave mostly their errors, so each second of firing has a cost.
        costs = np.diag([_THRIFT + min(1.0, 2.0 * self.known.error(index)) for index in seen])
        problem = np.vstack([effects[:, seen], costs * np.linalg.norm(effects[:, seen], axis=0).max()])
        for _ in range(2):  # the craft turns meanwhile, so the second try knows how long this takes
            wanted = self._wanted(seconds.max() / 2.0, homing)
            seconds[seen] = nnls(problem, np.append(wanted, np.zeros(len(seen))))[0]
            seconds *= min(1.0, _LONGEST_PULSE / (seconds.max() or 1.0))
        outputs = pulses(seconds, self._fitted, self._driver.period)
        left = np.linalg.norm(wanted - effects @ outputs.sum(axis=0) * self._driver.period)
        if left > min(0.9 * np.linalg.norm(wanted), np.linalg.norm(wanted) - 0.05):
            return False
        self._fire(outputs, coast, "a thruster")
        return True

    def _effects(self) -> Matrix:
        """Return a column for each actuator: the kicks that a second of it gives, in body axes."""
        effects: Matrix = (
            (self.known.accelerations() / (self._kick * _LENIENCE)[:, None, None])
            .transpose(0, 2, 1)
            .reshape(6, -1)
        )
        return effects

    def _wanted(self, ahead: float, homing: bool = True) -> Vector:
        """Return the change of motion that heads for home without turning, in kicks, in the body's axes by then."""
        velocity, rate = self._drift.rates
        homeward = (
            (self._home - self._track.positions[-1] - ahead * velocity) / (_HOMING * self._cycle) * homing
        )
        attitude = Rotation.from_rotvec(rate * ahead) * self._drift.attitude
        wanted: Vector = (
            attitude.inv().apply([homeward - velocity, -rate]) / (self._kick * _LENIENCE)[:, None]
        ).ravel()
        return wanted

    def _outputs(self, index: int, least: float = 0.0) -> Matrix:
        driver, kick = self._driver, self._kick
        if not self.known.count(index):
            kick = np.minimum(_FIRST_SHARE * kick, [self.room / _FIRST_CROSSING, math.inf])
        seconds = min(_LONGEST_PULSE, *(kick / np.maximum(self.known.liveliest(index), 1e-12)))
        wheel = index - self._body.thrusters
        if wheel < 0:
            seconds = max(seconds, least, self._fitted.min_on_time, driver.period)
            return pulses(seconds * np.eye(self._count)[index], self._fitted, driver.period)
        ticks = driver.ticks_in(_SHORTEST_COAST)
        if self._fitted.wheel_momenta:  # a quarter of its range, since it need not start from rest
            seconds = min(
                seconds, self._fitted.wheel_momenta[wheel] / math.hypot(*self._fitted.wheels[wheel]) / 4.0
            )
        return doublet(index, self._count, min(1.0, seconds / (ticks * driver.period)), ticks)

    def _coast_to_see(self, index: int) -> float:
        """Return the coast (s) in which this thruster would clearly show, if it stayed open."""
        acceleration = self.known.scales[0] * self.known.sizes[0, index] / self._body.mass
        if not acceleration:
            return 0.0
        # A parabola through n poses over t seconds has a sigma of noise x sqrt(720 / n) / t^2.
        spread = self.known.fit.noise[0] * math.sqrt(720.0 * self._driver.period)
        return min(_LONGEST_COAST, _CLOSING + float(1.6 * CLEARLY * spread / acceleration) ** 0.4)

    def _fire(self, outputs: Matrix, coast: float, name: str) -> bool:
        driver = self._driver
        was_armed = driver.link.device.armed
        self._driver.play(
            np.zeros((2, self._count))
        )  # the work since the last tick has left the next ones late
        first_tick = driver.tick
        # The command that closes the valves must be in time too.
        in_time = driver.play(np.vstack([outputs, np.zeros(self._count)]))
        self._quiet_tick = driver.sent_tick
        self._watch(coast)
        if was_armed and not driver.link.device.armed:
            raise SurveyError(driver.link.device.disarmed_by)
        if name and self._push(self.known.fit.pull):
            self._confirm_closed(name, coast)
            in_time = False
        if not in_time:
            self.doubtful.append((first_tick, self._quiet_tick))
        away = math.dist(self._track.positions[-1], self._home)
        if self.farthest <= self.room < away:
            self.farthest = away
            self.settle()
            raise SurveyError(
                f"the craft has left its room of {self.room:.2g} m. Start it at rest, or give more --room"
            )
        self.farthest = max(self.farthest, away)
        return in_time

    def _confirm_closed(self, name: str, coast: float) -> None:
        """The craft was pushed as it coasted. A stall can hold a valve open once, so look again."""
        self._quiet_tick, self._late_closings = self._driver.tick, self._late_closings + 1
        self._watch(coast)
        if self._push(self.known.fit.pull):
            raise StuckOpen(name)
        if self._late_closings > 1:
            raise SurveyError(f"{name} is slow to close. A valve sticks, or this computer keeps stalling")

    def _watch(self, coast: float) -> Drift:
        """Wait until the craft has been seen to coast for this long, and note how it drifts."""
        driver, nothing = self._driver, np.zeros((1, self._count))
        ticks = max(driver.ticks_in(coast), 2 * FEWEST_POSES)
        give_up_tick = max(driver.tick, self._quiet_tick) + ticks + driver.ticks_in(_LONGEST_COAST)
        while driver.tick < give_up_tick:
            if driver.tick >= self._quiet_tick + ticks:
                first_tick = max(
                    self._quiet_tick + min(driver.ticks_in(_CLOSING), ticks // 3), driver.tick - ticks
                )
                stretch = self._track.stretch(first_tick, driver.tick)
                if len(stretch.times) >= max(FEWEST_POSES, (driver.tick - first_tick) // 4):
                    self._drift = drift_of(stretch)
                    return self._drift
            driver.play(nothing)
        raise SurveyError("too few poses came to follow the craft. Is it tracked all over the table?")

    def _push(self, pull: Vector) -> str:
        """Describe the acceleration of the last coast, if it is more than the table's `pull` or the noise."""
        known, drift = self.known, self._drift
        sizes = np.linalg.norm(drift.accelerations - [pull, np.zeros(3)], axis=1)
        agility = (1.0 / self._body.mass, 1.0 / np.linalg.eigvalsh(self._body.inertia)[-1])
        for channel, unit in enumerate(("m/s^2", "rad/s^2")):
            each = known.sizes[channel, : self._body.thrusters] * known.scales[channel] * agility[channel]
            each = each[each > 0.1 * each.max(initial=0.0)]
            least = _STILL_PUSHING * each.min() if each.size else _NO_TILT[channel]
            if sizes[channel] > max(least, CLEARLY * known.fit.noise[channel] * drift.leverage):
                return f"{sizes[channel]:.3g} {unit}"
        return ""


def _room(setting: Setting, home: Vector) -> float:
    if setting.table_size is None:
        return setting.room
    to_edge = float((np.array(setting.table_size) / 2.0 - np.abs(home[:2])).min())
    if _EDGE_SHARE * to_edge < _SMALLEST_ROOM:
        raise SurveyError(
            f"the float is {max(0.0, to_edge):.2g} m from the table's edge. Move it towards the middle"
        )
    return min(setting.room, _EDGE_SHARE * to_edge)
