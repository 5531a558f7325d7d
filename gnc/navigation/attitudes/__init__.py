"""The attitudes and rates of the chaser and the target."""

__all__: list[str] = []
