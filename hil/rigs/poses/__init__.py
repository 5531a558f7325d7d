"""One file for each pose source that a rig's file can name."""

__all__: list[str] = []
