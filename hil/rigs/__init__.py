"""A lab's own rig as a testbed: its cameras give the pose, and its valve board takes the commands."""

__all__: list[str] = []
