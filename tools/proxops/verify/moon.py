"""Moon, Lee, Tahk and Shim's four cases. The paper plots its results, and prints no delta-v."""

from collections.abc import Iterator

from proxops.verify.checks import AT_MOST, Check, bundled, scored

CITATION = "Moon et al."

_CASES = ("lqc-geo", "lqc-geo-2", "lqc-geo-3", "lqc-geo-4")
_CIRCULAR_SPEED = 3074.5
# By the target's speed (m/s) and the form of the law: delta-v (m/s), from the paper's model at 2 Hz.
_DELTA_V = {
    (3074.5, "exact"): (11.130, 19.030, 10.780, 29.300),
    (3074.5, "taylor"): (11.304, 19.188, 10.899, 30.852),
    (4074.5, "exact"): (11.080, 18.998, 10.807, 29.088),
    (4074.5, "taylor"): (11.247, 19.147, 10.908, 30.455),
}
_SHARE = 0.005
_NOTE = "Table 1 gives the target 4074.5 m/s, which is e = 0.756. The text's circular orbit needs 3074.5 m/s."


def checks(full: bool) -> Iterator[Check]:
    for (speed, form), figures in _DELTA_V.items():
        overrides = {
            "executive.rate": 2,
            "target.orbit.velocity.1": speed,
            "chaser.0.phase.0.transition": form,
        }
        chasers = [scored(bundled(name, overrides)) for name in _CASES]
        label, note = f"{speed} m/s, {form}", None if speed == _CIRCULAR_SPEED else _NOTE
        for number, (chaser, delta_v) in enumerate(zip(chasers, figures, strict=True), start=1):
            quantity, tolerance = f"case {number}, {label}: delta-v", round(_SHARE * delta_v, 3)
            yield Check("1", quantity, "m/s", chaser["delta_v_mps"], None, delta_v, tolerance, note)
        for what, key, unit in (
            ("position", "position_error_m", "mm"),
            ("velocity", "velocity_error_mps", "mm/s"),
        ):
            worst = 1e3 * max(chaser[key] for chaser in chasers)
            yield Check("1", f"{label}: worst {what} error", unit, worst, None, 1.0, AT_MOST)
