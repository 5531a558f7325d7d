"""The hold's parts: it drifts across its goal's tolerances, and burns only where it foresees leaving them."""

__all__: list[str] = []
