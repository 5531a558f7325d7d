"""Navigation on a list of sensors, each with its own rate, delay, field of view and bias."""

__all__: list[str] = []
