"""Runs executives tick by tick, in lockstep or in real time."""

__all__: list[str] = []
