"""What has been learnt of each actuator so far, from the pulses that were fired to test it."""

import math
from dataclasses import dataclass
from itertools import compress
from statistics import fmean

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from hil.bench.findings import NO_THRUST, torques_of
from hil.bench.motion.evidence import Body, Evidence
from hil.bench.motion.fit import Fit, fit_motion, share_seen
from hil.bench.motion.setting import Setting
from hil.link.protocol import Description

__all__ = ["CLEARLY", "Knowledge", "Trial", "body_of"]

# A figure of this many sigmas is no noise.
CLEARLY = 5.0
# Of a craft with no known mass or inertia, an actuator is first taken to give up to this (m/s^2, rad/s^2).
_LIVELIEST = np.array([0.25, 1.0])
# Pulses of one thruster that differ by this share, and by this many sigmas, were not fired alike.
_ODD_SHARE, _ODD_SIGMAS = 0.025, 3.0


@dataclass(frozen=True)
class Trial:
    """One actuator's pulse, with the coasts on either side. Its first is gentle, and the rest are full."""

    index: int
    first_tick: int
    last_tick: int
    evidence: Evidence
    is_full: bool


class Knowledge:
    """`nominal` is the layout as a fit's pushes, less what a table holds.

    Without a mass or an inertia a fit's pushes are accelerations, and `scales` turns the layout's into the same.
    """

    def __init__(self, fitted: Description, setting: Setting, at_rest: Evidence, noise: Vector) -> None:
        self.body, self.is_known = (
            body_of(fitted, setting),
            (setting.mass is not None, setting.inertia is not None),
        )
        thrusters = len(fitted.layout)
        self.nominal = np.zeros((2, thrusters + len(fitted.wheels), 3))
        self.nominal[0, :thrusters] = np.reshape(fitted.layout, (-1, 3))
        self.nominal[1, thrusters:] = np.reshape(fitted.wheels, (-1, 3))
        if fitted.positions:
            self.nominal[1, :thrusters] = torques_of(fitted)
        if is_planar(fitted, setting):
            self.nominal[0, :, 2] = self.nominal[1, :, :2] = 0.0
        self.sizes = np.linalg.norm(self.nominal, axis=2)
        self.scales = np.array(self.is_known, float)
        self.trials: list[Trial] = []
        self.odd: list[Trial] = []
        self.at_rest, self._turns = at_rest, fitted.rigid
        self.fit = self.fit_to([at_rest], noise)
        # How much each thruster's full pulses differ, as the variance of their share.
        self._variances: dict[int, float] = {}

    @property
    def expected(self) -> Matrix:
        expected: Matrix = self.nominal * self.scales[:, None, None]
        return expected

    def count(self, index: int) -> int:
        return sum(trial.index == index for trial in self.trials)

    def error(self, index: int) -> float:
        """Return one sigma, as a share of the actuator's size: from the noise, or from its pulses' scatter."""
        channel = int(index >= self.body.thrusters)
        size = max(
            self.scales[channel] * self.sizes[channel, index], math.hypot(*self.fit.pushes[channel, index])
        )
        from_noise = self.fit.sigmas.item(channel, index) / size if size else math.inf
        if index not in self._variances:
            return from_noise
        # A few pulses may agree by chance, so the thrusters that share their timing have a say.
        variance = max(self._variances[index], fmean(self._variances.values()))
        return max(from_noise, math.sqrt(variance / max(1, self.majority(index))))

    def is_alive(self, index: int) -> bool:
        """Say whether a thruster has been seen to push."""
        expected = self.scales[0] * self.sizes[0, index]
        return bool(expected) and math.hypot(*self.fit.pushes[0, index]) > max(
            NO_THRUST * expected, 3.0 * self.fit.sigmas[0, index]
        )

    def accelerations(self) -> Matrix:
        """Return what each actuator does to the body, in its own axes (m/s^2, rad/s^2)."""
        forces, torques = self.fit.pushes
        return np.stack([forces / self.body.mass, torques @ np.linalg.inv(self.body.inertia)])

    def liveliest(self, index: int) -> Vector:
        """Return the largest linear and angular acceleration that an actuator is likely to give."""
        agility = np.array([1.0 / self.body.mass, 1.0 / np.linalg.eigvalsh(self.body.inertia)[0]])
        doubt = 2.0 * self.fit.sigmas[:, index] * agility
        expected = self.expected[:, index]
        planned = [
            math.hypot(*expected[0]) / self.body.mass,
            math.hypot(*np.linalg.solve(self.body.inertia, expected[1])),
        ]
        seen = np.linalg.norm(self.accelerations()[:, index], axis=1)
        return np.where(
            self.scales > 0.0, np.maximum(seen, planned), (seen + doubt / 2.0) * [1.0, self._turns]
        )

    def majority(self, index: int) -> int:
        """Return by how many an actuator's full pulses that agree outnumber those that do not."""
        return sum(each.is_full for each in self.trials if each.index == index) - sum(
            each.index == index for each in self.odd
        )

    def add(self, trial: Trial) -> None:
        """A command that is late, or lost, changes one pulse's length. So only those that agree are believed."""
        own = [each for each in (*self.trials, *self.odd, trial) if each.index == trial.index]
        others, odd = (
            [each for each in group if each.index != trial.index] for group in (self.trials, self.odd)
        )
        self.trials, self.odd = [*others, *own], odd
        self._refit()
        shares, sigmas = np.array([share_seen(each.evidence, self.fit) for each in own]).T
        agrees = np.ones(len(own), dtype=bool)
        if len(own) >= 3 and self.is_alive(trial.index):
            near = np.abs(shares - shares[:, None]) <= np.maximum(
                _ODD_SHARE, _ODD_SIGMAS * np.hypot(sigmas, sigmas[:, None])
            )
            # A gentle pulse is too vague to speak for the others.
            votes = near.sum(axis=1) * np.array([each.is_full for each in own]) - 1e-3 * np.abs(
                shares - np.median(shares)
            )
            agrees = near[votes.argmax()]
        if not agrees.all():
            self.trials = [*others, *compress(own, agrees)]
            self.odd += compress(own, ~agrees)
            self._refit()
        full = shares[agrees & [each.is_full for each in own]]
        if len(full) > 1 and self.is_alive(trial.index):
            self._variances[trial.index] = float(np.var(full / full.mean(), ddof=1))

    def fit_to(self, evidence: list[Evidence], noise: Vector) -> Fit:
        # The doubt is as large as the largest actuator, so that a swap or a reversal is soon believed.
        largest = self.scales * self.sizes.max(axis=1)
        doubt = np.where(largest > 0.0, largest, _LIVELIEST)[:, None] * np.ones(self.sizes.shape)
        doubt[0, self.body.thrusters :] = 1e-9
        return fit_motion(evidence, self.expected, doubt, noise)

    def _refit(self) -> None:
        self.fit = self.fit_to([self.at_rest, *(trial.evidence for trial in self.trials)], self.fit.noise)
        found = np.linalg.norm(self.fit.pushes, axis=2)
        for channel in np.flatnonzero(np.logical_not(self.is_known)):
            seen = (found[channel] > CLEARLY * self.fit.sigmas[channel]) & (self.sizes[channel] > 0.0)
            if seen.any():
                self.scales[channel] = np.median(found[channel, seen] / self.sizes[channel, seen])


def is_planar(fitted: Description, setting: Setting) -> bool:
    return setting.on_table or (setting.mass is None and not any(force[2] for force in fitted.layout))


def body_of(fitted: Description, setting: Setting) -> Body:
    inertia = np.eye(3) if setting.inertia is None else setting.inertia
    # A table bears every torque but that about z, so no other moment matters.
    return Body(
        setting.mass or 1.0, inertia[2, 2] * np.eye(3) if setting.on_table else inertia, len(fitted.layout)
    )
