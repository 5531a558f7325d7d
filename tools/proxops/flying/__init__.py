"""Flies a scenario: in this process, or in one for the truth and one for each executive."""

__all__: list[str] = []
