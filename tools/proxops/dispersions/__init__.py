"""Draws the scenario of each run of a campaign."""

__all__: list[str] = []
