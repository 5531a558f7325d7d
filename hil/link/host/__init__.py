"""The executive's end of the protocol."""

__all__: list[str] = []
