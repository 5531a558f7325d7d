"""Imports what a user names as "module:Class"."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType
from typing import Any


def users_object(name: str, search_path: Sequence[str]) -> Any:
    """Return that attribute, or None if the module has none. Raises LookupError if it cannot be imported."""
    module_name, _, attribute = name.rpartition(":")
    # It stays on the path, for the module's own imports and for a planner's process.
    sys.path.extend(folder for folder in search_path if folder not in sys.path)
    importlib.invalidate_caches()
    module_name, hidden = module_name.removesuffix(".py"), None
    top, dot, rest = module_name.partition(".")
    try:
        hidden = _hidden_file(top, search_path)
        if hidden is None or _installed_has(module_name, attribute):
            return getattr(importlib.import_module(module_name), attribute, None)
        return getattr(
            importlib.import_module(_under_another_name(top, hidden).__name__ + dot + rest), attribute, None
        )
    except (Exception, SystemExit) as error:
        cause = f"cannot be imported: {type(error).__name__}: {error}"
        if hidden:
            cause += f'. {hidden} shares the name "{top}" with an installed package: rename it'
        elif isinstance(error, ModuleNotFoundError):
            cause += f". It was looked for in {', '.join(search_path)}"
        raise LookupError(cause) from None


def _hidden_file(name: str, search_path: Sequence[str]) -> str | None:
    """Return the user's file or folder, if `import` would give another of that name, as it does for gnc.py."""
    own = PathFinder.find_spec(name, list(search_path)) if name else None
    if own is None:
        return None
    first = (
        getattr(sys.modules[name], "__spec__", None)
        if name in sys.modules
        else importlib.util.find_spec(name)
    )
    if first is None or first.origin == own.origin:
        return None
    return own.origin or next(iter(own.submodule_search_locations or ()), None)


def _installed_has(module_name: str, attribute: str) -> bool:
    try:
        return hasattr(importlib.import_module(module_name), attribute)
    except ImportError:
        return False


def _under_another_name(name: str, path: str) -> ModuleType:
    alias = f"users_{name}"
    if getattr(sys.modules.get(alias), "_users_path", None) == path:
        return sys.modules[alias]
    spec = spec_from_file_location(alias, path)
    module = sys.modules[alias] = module_from_spec(spec) if spec else ModuleType(alias)
    if spec and spec.loader:
        spec.loader.exec_module(module)
    else:  # a folder with no __init__.py
        module.__path__ = [path]
    vars(module)["_users_path"] = path
    return module
