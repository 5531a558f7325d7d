"""The flight log's row: one tick's inputs, estimate and command."""

from gnc.config.flight import FlightConfig
from gnc.state import ESTIMATE_SIZE

_HILL = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_THRUST = ("thrust_x_n", "thrust_y_n", "thrust_z_n", "impulse_x_ns", "impulse_y_ns", "impulse_z_ns")
ATTITUDE_NAMES = ("qw", "qx", "qy", "qz", "wx_radps", "wy_radps", "wz_radps")
_ATTITUDES = (*ATTITUDE_NAMES, *(f"target_{name}" for name in ATTITUDE_NAMES))
_STATES = ("x", "y", "z", "vx", "vy", "vz", "density")

# `age_ns` is the tick's time less the measurement's. `flags` is NO_MEASUREMENT on a tick that had none.
NO_MEASUREMENT = -1

STAGES = ("receive", "navigation", "guidance", "control", "send", "log")
# The executive's own work, as against the link's and the log's.
COMPUTE_STAGES = slice(1, 4)
TIMING_COLUMNS = ("tick", "lateness_ns", *(f"{stage}_ns" for stage in STAGES))


def measurement_columns(config: FlightConfig) -> tuple[str, ...]:
    """All but the valve states, which a plant need not give."""
    layout = config.layout
    others = (f"neighbour{k}_{name}" for k in range(1, layout.neighbours + 1) for name in _HILL)
    names = (
        *(*_HILL, *(f"target_{name}" for name in _HILL), *_THRUST, "plate_rad", *others),
        *(_ATTITUDES if layout.attitudes else ()),
        *(f"wheel{k}_nms" for k in range(1, layout.wheels + 1)),
        *layout.sensor_columns,
    )
    return ("age_ns", "flags", *(f"measured_{name}" for name in names))


def valve_columns(config: FlightConfig) -> tuple[str, ...]:
    return tuple(f"measured_valve{k}" for k in range(1, config.layout.valves + 1))


def estimate_columns(size: int, has_attitudes: bool = False) -> tuple[str, ...]:
    names = (*_HILL, *(f"target_{name}" for name in _HILL), "density_scale")
    covariance = (
        f"covariance_{row}_{column}" for row in _STATES for column in _STATES if size > ESTIMATE_SIZE
    )
    return (
        *(*(f"estimated_{name}" for name in names), "position_sigma_m", "velocity_sigma_mps", *covariance),
        *(f"estimated_{name}" for name in _ATTITUDES if has_attitudes),
    )


def sensor_health_columns(config: FlightConfig) -> tuple[str, ...]:
    numbers = range(1, len(config.layout.sensors) + 1)
    return tuple(f"sensor{k}_{name}" for k in numbers for name in ("status", "residual_sigmas"))


def command_columns(config: FlightConfig) -> tuple[str, ...]:
    """The last is `Command.isolated`, a bit for each thruster."""
    layout = config.layout
    duties = (f"duty{k}" for k in range(1, layout.thrusters + 1))
    torques = (f"wheel{k}_nm" for k in range(1, layout.wheels + 1))
    names = (*_THRUST, "plate_rad", *duties, *torques)
    return ("tick", "mode", "phase", *(f"commanded_{name}" for name in names), "isolated")
