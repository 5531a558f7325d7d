"""The loop and the wire: pacing, protocol, transports, logs and the hardware bench."""

__all__: list[str] = []
