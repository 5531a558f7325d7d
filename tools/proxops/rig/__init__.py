"""`proxops rig`: a rig's file, and the testbed that is built from it."""

__all__: list[str] = []
