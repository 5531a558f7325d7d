"""Orbital mechanics that the flight side and the truth side share."""

__all__: list[str] = []
