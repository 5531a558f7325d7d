"""What the laws that steer by drag plates share."""

__all__: list[str] = []
