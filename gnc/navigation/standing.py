"""What navigation makes of each listed sensor. `State.sensors`, the flight log and telemetry hold these numbers."""

WAITING, IN_USE, DOUBTED, SILENT, ISOLATED = range(5)
STANDINGS = ("waiting", "in use", "doubted", "silent", "isolated")
