"""Miller, Fujimoto, Chen and Singh's PD docking. Their report has a script and plots, and prints no figures."""

from collections.abc import Iterator

import numpy as np

from proxops.verify.checks import AT_MOST, Check, bundled, recorded

CITATION = "Miller et al."


def checks(full: bool) -> Iterator[Check]:
    [(chaser, history)] = recorded(bundled("pd-docking"))
    ranges = np.linalg.norm(history.state[:, :3], axis=1)
    overshoot = max(0.0, -history.state[:, 0].min(), history.state[:, 1].max())
    yield Check("text", "overshoot", "m", overshoot, printed=0.0, tolerance=AT_MOST)
    # The independent figures repeat the report's Euler steps, which are within 1 % of the true motion.
    figures = [
        ("delta-v", "m/s", chaser["delta_v_mps"], 17.6),
        ("peak thrust", "m/s^2", np.linalg.norm(history.acceleration, axis=1).max(), 39.0),
        ("within 4 m", "s", history.time[np.argmax(ranges < 4.0)], 76.7),
        ("within 1 m", "s", history.time[np.argmax(ranges < 1.0)], 104.0),
        ("last range", "m", chaser["position_error_m"], 0.445),
        ("last speed", "m/s", chaser["velocity_error_mps"], 0.0225),
    ]
    for quantity, unit, ours, independent in figures:
        yield Check("script", quantity, unit, ours, independent=independent, tolerance=0.01 * independent)
