"""Finds the settings that a dotted key names, and the unit of each."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from proxops.scenario.laws import phases_of
from proxops.scenario.overrides import Trail, copied, slots, with_overrides
from proxops.scenario.phase_keys import LaterKeys
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source
from proxops.scenario.units import to_si
from proxops.scenario.validation import validated

_PROBE = "\0probe"


@dataclass(frozen=True)
class Place:
    """One setting. `unit` is None unless it is numeric. `blank` stands for it where a scenario leaves it out."""

    path: str
    unit: str | None
    blank: Any = 0.0
    whole: bool = False

    def value_in(self, document: dict[str, Any]) -> Any:
        value: Any = document
        for step in self.path.split("."):
            value = value[int(step)] if isinstance(value, list) else value.get(step)
            if value is None:
                return self.blank
        return value


def places_of(scenario: Scenario, key: str) -> list[Place]:
    """Raises InputError if `key` leads nowhere."""
    document: dict[str, Any] = scenario.document() | {"truth": {}, "dispersion": []}
    return [_place(scenario, document, trail) for _, trail in slots(copied(document), key)]


def _place(scenario: Scenario, document: dict[str, Any], trail: Trail) -> Place:
    path = ".".join(map(str, trail))
    value = Place(path, None, None).value_in(document)
    for blank in [0.0, [0.0] * 3, [0.0] * 2] if value is None else [_filled(value, 0.0)]:
        probe = _filled(blank, _PROBE)
        units = _units_asked_for(*_model_and_table(scenario, with_overrides(document, {path: probe}), trail))
        if len(units) == 1:
            return Place(path, units.pop(), blank)
    if value is None:
        # An unknown key is reported here, with the nearest known one.
        model, table = _model_and_table(scenario, with_overrides(document, {path: 1}), trail)
        if trail[-1] == "pointing" and model is LaterKeys:
            return Place(path, None, None)
        validated(model, table, Source("", {}))
        return Place(path, "", whole=True)
    # Counts, and the plain floats of a user's law, carry no unit.
    kinds = set(map(type, value if isinstance(value, list) and not units else [value]))
    return Place(path, "" if kinds in ({int}, {float}) else None, whole=kinds == {int})


def _filled(value: Any, filling: Any) -> Any:
    """Return the same shape, with `filling` in every place."""
    return [_filled(part, filling) for part in value] if isinstance(value, list) else filling


def _model_and_table(
    scenario: Scenario, document: dict[str, Any], trail: Trail
) -> tuple[type[BaseModel], dict[str, Any]]:
    """A law's settings are read by the law's own model, and all others by the scenario's."""
    match trail:
        case ("chaser", int(chaser), "phase", int(phase), key, *_) if key not in ("law", "goal", "until"):
            table = document["chaser"][chaser]["phase"][phase]
            model = phases_of(scenario, chaser)[phase].law.Settings
            later = LaterKeys.model_fields.keys() - model.model_fields.keys()
            if key in later:
                return LaterKeys, {name: table[name] for name in later if name in table}
            return model, {name: table[name] for name in table.keys() - later - {"law", "goal", "until"}}
    return Scenario, document


def _units_asked_for(model: type[BaseModel], table: dict[str, Any]) -> set[str]:
    """Only a setting's validator knows its unit, and it says so when it asks for a conversion."""
    units = set()

    def spy(value: float | str, unit: str) -> float:
        if value == _PROBE:
            units.add(unit)
        return to_si(value, unit)

    with suppress(ValidationError):
        model.model_validate(table, context={"to_si": spy})
    return units
