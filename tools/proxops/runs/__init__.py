"""A stored run: its folder, history and summary."""

__all__: list[str] = []
