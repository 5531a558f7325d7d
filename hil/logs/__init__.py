"""Writing, reading and replaying logs."""

__all__: list[str] = []
