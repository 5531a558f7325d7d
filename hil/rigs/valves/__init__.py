"""One file for each valve driver that a rig's file can name."""

__all__: list[str] = []
