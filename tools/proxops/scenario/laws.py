"""Finds a phase's law, built in or the user's own, and reads its settings."""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel

from gnc.config.flight import Phase
from gnc.guidance.law import Law
from gnc.guidance.registry import LAWS, built_in_law
from gnc.settings import Settings, choice
from proxops.scenario.schema import Scenario
from proxops.scenario.validation import validated
from proxops.text import suggestion


class LaterKeys(Settings):
    """Keys that phases gained after users' laws could have taken their names."""

    pointing: Annotated[str, choice("hill", "port", "target", "sun", "inertial", "thrust")] | None = None


def phases_of(scenario: Scenario, index: int) -> tuple[Phase, ...]:
    chaser, source = scenario.chaser[index], scenario.source
    phases = []
    for number, table in enumerate(chaser.phase):
        location = ("chaser", index, "phase", number)
        name = table.law.strip() if is_users_law(table.law) else table.law.strip().lower().replace("_", "-")
        try:
            law = _users_law(name, scenario.law_path) if is_users_law(name) else _built_in(name)
        except LookupError as error:
            raise source.error([*location, "law"], error.args[0]) from None
        # A user's law keeps a setting that it declared before phases had a key of that name.
        extra = table.model_extra or {}
        own = {
            key: extra[key]
            for key in LaterKeys.model_fields
            if key in extra and key not in law.Settings.model_fields
        }
        later = validated(LaterKeys, own, source, location)
        if later.pointing and chaser.inertia is None:
            raise source.error([*location, "pointing"], "needs a rigid body. Give the chaser its inertia.")
        rest = {key: value for key, value in extra.items() if key not in own}
        settings = validated(
            law.Settings, rest, source, location, ("law", "goal", "until", *LaterKeys.model_fields), Scenario
        )
        phases.append(Phase(name, law, settings, chaser.goal_of(table), table.until, later.pointing))
    return tuple(phases)


def is_users_law(name: str) -> bool:
    return ":" in name


def _built_in(name: str) -> type[Law]:
    if name not in LAWS:
        raise LookupError(f'is an unknown law. {suggestion(name, LAWS)} Your own is written "module:Class".')
    return built_in_law(name)


def _users_law(name: str, search_path: Sequence[str]) -> type[Law]:
    module_name, _, class_name = name.rpartition(":")
    # It stays on the path, for the law's own imports and for its planner's process.
    sys.path.extend(folder for folder in search_path if folder not in sys.path)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except (Exception, SystemExit) as error:
        looked = (
            f". It was looked for in {', '.join(search_path)}"
            if isinstance(error, ModuleNotFoundError)
            else ""
        )
        raise LookupError(f"cannot be imported: {type(error).__name__}: {error}{looked}") from None
    law = getattr(module, class_name, None)
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise LookupError(
            f'names no subclass of gnc.guidance.Law: {module.__name__} has no such "{class_name}"'
        )
    if law.step is Law.step:
        raise LookupError("has no step method")
    if not (isinstance(law.Settings, type) and issubclass(law.Settings, BaseModel)):
        raise LookupError("has a Settings that is no subclass of gnc.guidance.Settings")
    return law
