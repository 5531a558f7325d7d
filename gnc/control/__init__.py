"""From what a law demands to what thrusters and plates are told."""

__all__: list[str] = []
