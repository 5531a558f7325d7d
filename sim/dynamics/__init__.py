"""The true forces, and motion under them."""

__all__: list[str] = []
