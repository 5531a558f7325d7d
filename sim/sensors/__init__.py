"""One module for each kind of sensor."""

__all__: list[str] = []
