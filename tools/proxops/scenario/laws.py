"""Finds a phase's law, built in or the user's own, and reads its settings."""

from collections.abc import Sequence

from pydantic import BaseModel

from gnc.config.flight import Phase
from gnc.guidance.law import Law
from gnc.guidance.registry import LAWS, built_in_law
from gnc.orbits.constants import NS_PER_S
from gnc.settings import SettingError
from proxops.scenario.phase_keys import LaterKeys, with_inherited_safety
from proxops.scenario.schema import Scenario
from proxops.scenario.users_code import users_object
from proxops.scenario.validation import key_location, validated
from proxops.text import suggestion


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
        later, extra = later_keys(scenario, index, number, law), table.model_extra or {}
        rest = {key: value for key, value in extra.items() if key not in later.model_fields_set}
        settings = validated(
            law.Settings, rest, source, location, ("law", "goal", "until", *LaterKeys.model_fields), Scenario
        )
        until = table.until
        if until and until.time:
            until = until.model_copy(update={"time": scenario.executive.nanoseconds(until.time) / NS_PER_S})
        phases.append(
            Phase(
                name,
                law,
                settings,
                chaser.goal_of(table),
                until,
                later.pointing,
                later.rules(chaser),
            )
        )
    return tuple(phases)


def later_keys(scenario: Scenario, index: int, number: int, law: type[Law]) -> LaterKeys:
    """A user's law keeps a setting that it declared before phases had a key of that name."""
    chaser, location = scenario.chaser[index], ("chaser", index, "phase", number)
    extra = chaser.phase[number].model_extra or {}
    own = {
        key: extra[key]
        for key in LaterKeys.model_fields
        if key in extra and key not in law.Settings.model_fields
    }
    later = validated(
        LaterKeys, with_inherited_safety(own, chaser), scenario.source, location, whole=Scenario
    )
    try:
        later.check(chaser)
    except SettingError as error:
        raise scenario.source.error([*location, *key_location(error.key)], error.cause) from None
    return later


def is_users_law(name: str) -> bool:
    return ":" in name


def _built_in(name: str) -> type[Law]:
    if name not in LAWS:
        raise LookupError(f'is an unknown law. {suggestion(name, LAWS)} Your own is written "module:Class".')
    return built_in_law(name)


def _users_law(name: str, search_path: Sequence[str]) -> type[Law]:
    law = users_object(name, search_path)
    if not (isinstance(law, type) and issubclass(law, Law)):
        module_name, _, class_name = name.rpartition(":")
        raise LookupError(f'names no subclass of gnc.guidance.Law: {module_name} has no such "{class_name}"')
    if law.step is Law.step:
        raise LookupError("has no step method")
    if not (isinstance(law.Settings, type) and issubclass(law.Settings, BaseModel)):
        raise LookupError("has a Settings that is no subclass of gnc.guidance.Settings")
    return law
