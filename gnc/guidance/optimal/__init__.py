"""Least-fuel transfers on the nonlinear on-board model, by sequential cone programming."""

__all__: list[str] = []
