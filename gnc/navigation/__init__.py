"""From measurements to an estimate of the present state."""

__all__: list[str] = []
