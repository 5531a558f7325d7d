"""Actuators as they really behave."""

__all__: list[str] = []
