"""The plant's end of the protocol."""

__all__: list[str] = []
