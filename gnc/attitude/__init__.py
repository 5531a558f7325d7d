"""How bodies and frames turn. The flight side and the truth share it."""

__all__: list[str] = []
