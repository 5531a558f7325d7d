"""A lab without hardware: servers and boards that speak the real formats on loopback, around a simulated float."""

__all__: list[str] = []
