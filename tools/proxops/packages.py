"""Makes sure that `gnc`, `sim` and `hil` are ours: they are names that users give their own files too."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import NoReturn

PACKAGES = ("gnc", "sim", "hil")
# They lie beside this package once installed, and one folder higher in a checkout.
_HOMES = [str(folder) for folder in Path(__file__).absolute().parents[1:3]]


def claim_packages() -> None:
    """Import ours, whatever comes before them on the path. Raises ImportError if another is imported already."""
    for name in PACKAGES:
        found = (PathFinder.find_spec(name, [home]) for home in _HOMES)
        ours = next(
            (spec for spec in found if spec and spec.origin and spec.submodule_search_locations), None
        )
        if ours is None or ours.origin is None or ours.loader is None:
            continue
        if name in sys.modules:
            other = _place_of(sys.modules[name])
            if other and Path(other).resolve() != Path(ours.origin).resolve():
                raise ImportError(
                    f'{other} takes the name "{name}", which proxops needs for its own. Rename it.'
                )
            continue
        first = find_spec(name)
        module = sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(module)
        if first and first.origin and first.origin != ours.origin:
            _explain_misses(module, first.origin)


def _place_of(module: ModuleType) -> str | None:
    return getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)


def _explain_misses(module: ModuleType, hidden: str) -> None:
    def missing(attribute: str) -> NoReturn:
        raise AttributeError(
            f'"{module.__name__}" is proxops\'s own, with no "{attribute}". It hides {hidden}: rename that.'
        )

    vars(module)["__getattr__"] = missing
