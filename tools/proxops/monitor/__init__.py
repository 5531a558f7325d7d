"""`proxops monitor`: running executives, as people read them."""

__all__: list[str] = []
