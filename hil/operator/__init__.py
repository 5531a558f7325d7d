"""The control socket and telemetry."""

__all__: list[str] = []
