"""Feedback that laws share: tracking, station keeping and the last steps of a timed flight."""

__all__: list[str] = []
