"""Flight software: a deterministic function of its inputs, with no socket, file, wall clock or print."""

__all__: list[str] = []
