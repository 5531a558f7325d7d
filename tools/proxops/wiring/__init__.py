"""Builds each side from a scenario. Only here do the flight side, the truth and the link meet."""

__all__: list[str] = []
