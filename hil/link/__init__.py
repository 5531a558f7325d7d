"""The wire protocol, its two ends, and the transports that carry it."""

__all__: list[str] = []
