"""Scenario files: reading, checking and resolving."""

__all__: list[str] = []
