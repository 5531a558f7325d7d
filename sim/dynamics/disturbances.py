"""The forces that the flight side does not model, held over each short window at their midway values."""

import math
from collections.abc import Sequence
from typing import Annotated, Protocol

import numpy as np

from gnc.maths.algebra import add, norm, scale, store, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Records, new_record, record_type
from gnc.orbits.atmosphere import density
from gnc.orbits.environment import RADIUS
from gnc.orbits.gravity import gravity
from gnc.orbits.propagation import BALLISTIC, INERTIAL_PUSH
from sim.dynamics.forces import MOON_MU, SUN_MU, bulge, solar_pressure, tide
from sim.dynamics.sky import Sky
from sim.ledger import Ledgers
from sim.specs import ChaserSpec, World

__all__ = ["Disturbances"]

_TERMS = record_type(third_bodies=1, day_night=1, target_ballistic=1, target_exposure=1, chaser_cr=1)
_Terms = Annotated[Records, _TERMS]
# NRLMSIS is slow and reads whole seconds, so at faster ticks its ratio to the table is kept this long (s).
_MSIS_LIFE = 1.0


@helper
def _position_after(craft: Vector, span: float, earth: Vector) -> Triple:
    position = triple(craft, 0)
    return add(position, scale(add(triple(craft, 3), scale(gravity(position, earth), span / 2.0)), span))


@kernel
def _look_ahead(fleet: Matrix, span: float, earth: Vector, positions: Matrix, tabled: Vector) -> None:
    """Write where each craft will be, and the exponential table's density there."""
    for row in range(fleet.shape[0]):
        position = _position_after(fleet[row], span, earth)
        store(positions[row], 0, position)
        tabled[row] = density(norm(position) - earth[RADIUS], earth)


@kernel
def _hold(
    fleet: Matrix,
    ledgers: Ledgers,
    span: float,
    sky: Vector,
    density_scale: float,
    msis_ratios: Vector,
    all_terms: _Terms,
    earth: Vector,
) -> None:
    ledger, terms = ledgers[0], all_terms[0]
    sun, moon = triple(sky, 0), triple(sky, 3)
    area = ledger.min_area + (ledger.max_area - ledger.min_area) * math.sin(ledger.plate_angle)
    for row in range(fleet.shape[0]):
        position = _position_after(fleet[row], span / 2.0, earth)
        factor = density_scale * msis_ratios[row] * (1.0 + terms.day_night * bulge(position, sun))
        exposure = terms.chaser_cr * area / ledger.mass if row == 1 else terms.target_exposure
        push = solar_pressure(position, sun, exposure, earth[RADIUS])
        if terms.third_bodies:
            push = add(push, add(tide(position, sun, SUN_MU), tide(position, moon, MOON_MU)))
        if row == 1:
            ledger.density_factor = factor
            store(ledger.disturbance, 0, push)
        else:
            fleet[row, BALLISTIC] = factor * terms.target_ballistic
            store(fleet[row], INERTIAL_PUSH, push)


class Disturbed(Protocol):
    spec: ChaserSpec
    fleet: Matrix
    ledger: Ledgers


class Disturbances:
    """A drifting keep-out zone is taken to be built like the target."""

    def __init__(self, world: World, chasers: Sequence[Disturbed]) -> None:
        spec, target = world.disturbances, world.target_body
        self._waves, self._density_scale = spec.waves, world.density_scale
        self._earth, self._sky = world.environment.packed(), Sky(spec.epoch)
        exposure = spec.solar_pressure * target.cr * target.area / target.mass
        shared = {
            "third_bodies": spec.third_bodies,
            "day_night": spec.day_night,
            "target_ballistic": target.ballistic,
            "target_exposure": exposure,
        }
        ends = np.cumsum([len(chaser.fleet) for chaser in chasers]).tolist()
        self._rows = [slice(end - len(each.fleet), end) for each, end in zip(chasers, ends, strict=True)]
        self._msis_ratios = np.ones(ends[-1])
        self._chasers = [
            (
                each,
                self._msis_ratios[rows],
                new_record(_TERMS, **shared, chaser_cr=spec.solar_pressure * each.spec.body.cr),
            )
            for each, rows in zip(chasers, self._rows, strict=True)
        ]
        self._msis, self._msis_due = None, -math.inf
        if spec.msis:
            from sim.dynamics.msis import Msis  # pymsis is an extra

            self._msis = Msis(spec.msis, spec.epoch, self._sky)

    def hold(self, time: float, span: float) -> None:
        """Set every craft's density factor and inertial push for the `span` seconds from `time`."""
        midway, density_scale = time + span / 2.0, self._density_scale
        for wave in self._waves:
            density_scale *= 1.0 + wave.amplitude * math.sin(math.tau * midway / wave.period + wave.phase)
        if self._msis and midway >= self._msis_due:
            self._compare_with_msis(time, max(span, _MSIS_LIFE))
        sky = self._sky.sun_and_moon(midway)
        for chaser, msis_ratios, terms in self._chasers:
            _hold(chaser.fleet, chaser.ledger, span, sky, density_scale, msis_ratios, terms, self._earth)

    def _compare_with_msis(self, time: float, span: float) -> None:
        """The table still shapes the density within the span, so only this slow ratio is held."""
        assert self._msis is not None
        positions, tabled = np.empty((len(self._msis_ratios), 3)), np.empty(len(self._msis_ratios))
        for (chaser, _, _), rows in zip(self._chasers, self._rows, strict=True):
            _look_ahead(chaser.fleet, span / 2.0, self._earth, positions[rows], tabled[rows])
        true = self._msis.density(np.nan_to_num(positions), time + span / 2.0)
        self._msis_ratios[:] = np.divide(true, tabled, out=np.zeros_like(true), where=tabled > 1e-200)
        self._msis_due = time + span
