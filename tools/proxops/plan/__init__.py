"""`proxops plan`: burns worked out on the ground."""

__all__: list[str] = []
