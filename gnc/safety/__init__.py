"""Constraints that hold under every law."""

__all__: list[str] = []
