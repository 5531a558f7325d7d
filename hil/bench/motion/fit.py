"""Fits each actuator's force and torque, one delay and the table's pull to the evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from gnc.maths.arrays import Matrix, Vector
from hil.bench.motion.evidence import Evidence

__all__ = ["LEAST_NOISE", "Fit", "fit_motion", "share_seen"]

# No pose is trusted beyond this (m, rad), since the fit's own steps are no finer.
LEAST_NOISE = 5e-5
_DELAYS = (-0.1, 0.5)
_PULL_SIGMA = 0.1


@dataclass(frozen=True)
class Fit:
    """`pushes` holds each actuator's force (N), then each one's torque (N m), in body axes.

    `sigmas` holds their errors, on the worst axis. `pull` is the table's (m/s^2, Hill axes). `noise` is what
    is left on a position and on an attitude.
    """

    pushes: Matrix
    sigmas: Matrix
    pull: Vector
    pull_sigma: float
    delay: float
    noise: Vector


def fit_motion(evidence: Sequence[Evidence], expected: Matrix, doubt: Matrix, noise: Vector) -> Fit:
    """`expected` and its `doubt` are laid out as a fit's pushes and sigmas. They decide what is unseen.

    `noise` is a first guess. All the evidence is for one delay.
    """
    grams, freedom = sum(each.grams for each in evidence), sum(each.freedom for each in evidence)
    prior = np.hstack([expected.reshape(2, -1), np.zeros((2, 3))])
    weights = np.repeat(np.hstack([doubt, np.full((2, 1), _PULL_SIGMA)]), 3, axis=1) ** -2.0

    def solve(further: float) -> tuple[Matrix, Matrix, Vector]:
        normal = _at_delay(np.asarray(grams), further)
        information = normal[:, :-1, :-1] / noise[:, None, None] ** 2 + weights[:, None] * np.eye(
            prior.shape[1]
        )
        known = normal[:, :-1, -1] / noise[:, None] ** 2 + weights * prior
        unknowns = np.linalg.solve(information, known[..., None])[..., 0]
        misses = np.hstack([unknowns, -np.ones((2, 1))])
        return unknowns, information, np.einsum("ci,cij,cj->c", misses, normal, misses)

    def misfit(further: float) -> float:
        # The last term settles the delay while nothing has been fired.
        return float((solve(further)[2] / noise**2).sum()) + (further / _DELAYS[1]) ** 2

    around = evidence[0].delay
    bounds = (_DELAYS[0] - around, _DELAYS[1] - around)
    further = float(minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 2e-4}).x)
    noise = np.sqrt(np.maximum(solve(further)[2] / freedom, LEAST_NOISE**2))
    unknowns, information, _ = solve(further)
    sigmas = np.sqrt(np.linalg.inv(information).diagonal(axis1=1, axis2=2)).reshape(2, -1, 3).max(axis=2)
    pushes = unknowns.reshape(2, -1, 3)
    return Fit(pushes[:, :-1], sigmas[:, :-1], pushes[0, -1], float(sigmas[0, -1]), around + further, noise)


def share_seen(evidence: Evidence, fit: Fit) -> tuple[float, float]:
    """Return how much of the fitted push a stretch shows, as a share, and that share's error."""
    normal = _at_delay(evidence.grams, fit.delay - evidence.delay) / fit.noise[:, None, None] ** 2
    pushed, measured = np.zeros((2, 2, normal.shape[1]))
    pushed[:, :-4] = fit.pushes.reshape(2, -1)
    measured[0, -4:-1], measured[:, -1] = -fit.pull, 1.0
    size = float(np.einsum("ci,cij,cj->", pushed, normal, pushed))
    if size <= 0.0:
        return 0.0, math.inf
    return float(np.einsum("ci,cij,cj->", pushed, normal, measured)) / size, size**-0.5


def _at_delay(grams: Matrix, further: float) -> Matrix:
    """Fold the columns for delay into the others."""
    count = grams.shape[1] // 2
    rows = np.concatenate([grams[:, :count] + further * grams[:, count:-1], grams[:, -1:]], axis=1)
    return np.concatenate([rows[..., :count] + further * rows[..., count:-1], rows[..., -1:]], axis=2)
