"""The computer that a loop runs on: its clock, scheduler, signals and processes."""

__all__: list[str] = []
