"""What an executive is told before it flies. It imports no stage."""

__all__: list[str] = []
