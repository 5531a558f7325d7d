"""The truth: forces, actuators, sensors, faults and scoring."""

__all__: list[str] = []
