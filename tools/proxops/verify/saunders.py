"""Saunders' targeting example and Tables 2 to 4."""

from collections.abc import Iterator

import numpy as np

from gnc.guidance.sequencer import Sequencer
from gnc.maths.arrays import Matrix, vector
from proxops.plan.burns import exact_state, ground_context
from proxops.verify.checks import AT_MOST, Check, bundled, recorded, scored
from proxops.wiring.flight import flight_config

CITATION = "Saunders 2011"

# The tables have three decimals.
_LAST_DIGIT = 0.001
_TARGETING = {"position (eq. 71)": (0.005, -0.506, 0.145), "velocity (eq. 72)": (-0.061, 0.503, -0.125)}
_TABLE_2 = {
    0: (0.004, 0.711, -0.042),
    600: (0.026, 0.423, -0.024),
    1200: (0.023, 0.135, -0.007),
    1800: (-0.006, -0.152, 0.011),
    2400: (-0.059, -0.436, 0.028),
    3000: (-0.138, -0.713, 0.046),
}
_TABLE_3 = {
    0: (-0.299, 6.200, -0.400),
    36: (-0.112, 1.152, -0.075),
    72: (0.033, -0.187, 0.012),
    108: (0.045, -0.214, 0.014),
    144: (0.018, -0.075, 0.005),
    180: (0.002, -0.010, 0.001),
    216: (-0.002, 0.004, 0.0),
    252: (-0.001, 0.003, 0.0),
    288: (0.0, 0.001, 0.0),
    324: (0.0, 0.0, 0.0),
    360: (0.0, 0.0, 0.0),
}
_TABLE_4 = {
    0: (0.300, -0.200, -0.040),
    30: (0.118, 0.054, -0.016),
    60: (0.024, -0.015, 0.006),
    90: (0.004, -0.005, 0.002),
    120: (-0.001, 0.002, 0.0),
    150: (-0.002, 0.001, 0.0),
    180: (-0.001, 0.0, 0.0),
    210: (0.001, 0.0, 0.0),
    240: (0.0, 0.0, 0.0),
    270: (0.0, 0.0, 0.0),
    300: (0.0, 0.0, 0.0),
}
_TABLE_4_SIGNS = {
    30: (0.118, -0.054, -0.016),
    60: (0.024, -0.015, -0.006),
    90: (0.004, -0.005, -0.002),
    120: (-0.001, -0.002, 0.0),
    150: (-0.002, -0.001, 0.0),
    210: (-0.001, 0.0, 0.0),
}
_KICK_GAINS = {"chaser.0.phase.0.k1": 2e-3, "chaser.0.phase.0.k2": 3e-3}
_KICKS_A_SECOND = 20


def checks(full: bool) -> Iterator[Check]:
    yield from _impulses()
    yield from _table_3()
    yield from _table_4()


def _impulses() -> Iterator[Check]:
    [(_, history)] = recorded(bundled("targeting"))
    for (aim, printed), time in zip(_TARGETING.items(), (0, 600), strict=True):
        burn = history.impulse[history.time == time].sum(axis=0)
        yield Check("sec. 5.2", f"burn for {aim}", "m/s", burn, printed, tolerance=_LAST_DIGIT)
    [(chaser, history)] = recorded(bundled("multi-impulse"))
    for time, printed in _TABLE_2.items():
        burn = history.impulse[history.time == time].sum(axis=0)
        yield Check("2", f"burn at {time} s", "m/s", burn, printed, tolerance=_LAST_DIGIT)
    yield Check("2", "delta-v", "m/s", chaser["delta_v_mps"], independent=2.5956, tolerance=0.0005)
    note = (
        "The thesis blames its miss on nonlinearity. Its script skips a second at each burn; the plan lands."
    )
    end = chaser["final_state"][:3]
    yield Check("2", "last position", "m", end, (-1.328, 94.95, 0.337), (0.0, 100.0, 0.0), 0.01, note)


def _as_kicks(name: str, seconds: int) -> tuple[Matrix, Matrix]:
    """Do as the thesis' script does: coast 0.05 s, then add the law's output to the velocity.

    Return each step's state before its coast, and its kick (m/s).
    """
    config = flight_config(bundled(name, _KICK_GAINS), 0)
    context = ground_context(config)
    [law] = Sequencer(context).laws
    state = exact_state(context, context.track, config.start, config.target, 0.0)
    law.start(state)
    states, kicks = [], []
    for step in range(1, seconds * _KICKS_A_SECOND + 2):
        states.append(state.relative.copy())
        context.model.coast(state.relative, state.target, 1.0 / _KICKS_A_SECOND)
        state.time = state.phase_time = step / _KICKS_A_SECOND
        for shared_model in context.shared_models.values():
            shared_model.update(state)
        kicks.append(vector(law.step(state).acceleration))  # type: ignore[arg-type]
        state.relative[3:] += kicks[-1]
    return vector(states), vector(kicks)


def _table_3() -> Iterator[Check]:
    states, kicks = _as_kicks("lyapunov", 360)
    for time, printed in _TABLE_3.items():
        yield Check(
            "3", f"kick at {time} s", "m/s", kicks[time * _KICKS_A_SECOND], printed, None, _LAST_DIGIT
        )
    yield Check("3", "last position", "m", states[-1, :3], (-0.016, 100.033, -0.002), None, _LAST_DIGIT)
    yield Check("3", "last velocity", "m/s", states[-1, 3:], (-0.005, 0.009, -0.001), None, _LAST_DIGIT)
    chaser = scored(bundled("lyapunov"))
    note = (
        "The thesis' gains of 2e-3 and 3e-3 are kicks every 0.05 s. As thrust they are 0.04 /s^2 and 0.06 /s."
    )
    yield Check("3", "flown as thrust: delta-v", "m/s", chaser["delta_v_mps"], None, 2690, 1.0, note)
    yield Check("3", "flown as thrust: miss", "m", chaser["position_error_m"], None, 0.05, AT_MOST, note)


def _table_4() -> Iterator[Check]:
    states, kicks = _as_kicks("reference-switching", 300)
    for time, printed in _TABLE_4.items():
        signed = _TABLE_4_SIGNS.get(time)
        note = (
            signed
            and "The table lacks a minus sign here, in the machine-read copy that these figures came from."
        )
        kick = kicks[time * _KICKS_A_SECOND]
        yield Check("4", f"kick at {time} s", "m/s", kick, printed, signed, _LAST_DIGIT, note)
    yield Check("4", "last position", "m", states[-1, :3], (0.011, -0.001, -0.002), None, _LAST_DIGIT)
    yield Check("4", "last velocity", "m/s", states[-1, 3:], (0.003, 0.001, 0.0), None, _LAST_DIGIT)
    debris = {"position": [-20, 40, 0], "velocity": [1, -1, 0], "phase": [{"law": "coast"}]}
    overrides = {"executive.duration": 300} | {f"chaser.0.{key}": value for key, value in debris.items()}
    [(_, history)] = recorded(bundled("reference-switching", overrides))
    closest = np.linalg.norm(states[:, :3] - history.state[:, :3], axis=1).min()
    note = "Reference switching guarantees no distance: this is well inside its 20 m. Use keep_out."
    yield Check("4", "closest to the debris", "m", closest, None, 5.2, 0.05, note)
