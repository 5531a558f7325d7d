"""Learns what a craft's actuators do from its positions and attitudes alone."""

__all__: list[str] = []
