"""One module for each law that a scenario can name."""

__all__: list[str] = []
