"""What the on-board model leaves out."""

from gnc.config.flight import FlightConfig
from gnc.config.sensors import Navigation

# A real table tilts by some thousandths of a degree, which pulls a float along by about 0.5 mm/s^2 (m^2/s^3).
_FLOAT_NOISE = 5e-7


def acceleration_noise(config: FlightConfig) -> float:
    """Return the spectral density of unmodelled acceleration. A rigid float's default allows for its table."""
    given = config.navigation.acceleration_noise
    is_default = given == Navigation.model_fields["acceleration_noise"].default
    return _FLOAT_NOISE if is_default and config.on_table and config.body else given
