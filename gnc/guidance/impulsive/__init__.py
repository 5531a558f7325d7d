"""What the laws that fly a few burns share."""

__all__: list[str] = []
