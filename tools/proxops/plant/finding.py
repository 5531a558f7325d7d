"""Finds the class that `--plant` names."""

from importlib.util import find_spec
from pathlib import Path

from proxops.errors import InputError
from proxops.plant.interface import Plant
from proxops.scenario.schema import Scenario
from proxops.scenario.users_code import users_object
from proxops.text import suggestion

__all__ = ["find_plant", "plant_name", "require_basilisk"]


def plant_name(plant: str | type) -> str:
    if isinstance(plant, str):
        return plant.strip() if ":" in plant else plant.strip().lower()
    kind = plant if isinstance(plant, type) else type(plant)
    return f"{kind.__module__}:{kind.__qualname__}"


def require_basilisk(option: str) -> None:
    if find_spec("Basilisk") is None:
        raise InputError(
            f'{option} basilisk needs bsk, which is not installed. Run: pip install "proxops[basilisk]"'
        )


def find_plant(plant: str | type, scenario: Scenario) -> type[Plant]:
    """A user's module is looked for here, then beside the scenario. Raises InputError."""
    name, found = plant_name(plant), plant
    if name == "basilisk":
        require_basilisk("--plant")
        from proxops.plant.basilisk import BasiliskPlant

        return BasiliskPlant
    if ":" not in name:
        raise InputError(
            f'--plant "{name}" is unknown. {suggestion(name, ["basilisk"])} Your own is written "module:Class".'
        )
    if isinstance(plant, str):
        folders = [Path.cwd(), Path(scenario.source.label).resolve().parent, *scenario.law_path]
        try:
            found = users_object(name, list(dict.fromkeys(map(str, folders))))
        except LookupError as error:
            raise InputError(f'--plant "{name}" {error.args[0].rstrip(".")}.') from None
    if not (isinstance(found, type) and issubclass(found, Plant)):
        raise InputError(f'--plant "{name}" names no subclass of proxops.plant.Plant.')
    for method in ("measure", "apply", "advance"):
        if getattr(found, method) is getattr(Plant, method):
            raise InputError(f'--plant "{name}" has no {method} method.')
    return found
