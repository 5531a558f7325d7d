"""Judges a path against the scenario's goal and limits."""

__all__: list[str] = []
