"""Fault monitors, and the table of responses."""

__all__: list[str] = []
