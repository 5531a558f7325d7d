"""Fault monitors."""

__all__: list[str] = []
