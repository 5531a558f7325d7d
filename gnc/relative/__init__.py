"""Linear models of relative motion, and the coordinates that suit them."""

__all__: list[str] = []
