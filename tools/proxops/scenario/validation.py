"""Checks a table against its model, and says what is wrong in the user's terms."""

import difflib
import functools
import math
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gnc.settings import SettingError
from proxops.errors import InputError
from proxops.scenario.period import target_period
from proxops.scenario.source import Location, Source
from proxops.scenario.units import to_si
from proxops.text import suggestion

Model = TypeVar("Model", bound=BaseModel)

_MOST_ERRORS_SHOWN = 5
_CAUSES = {
    "missing": "is missing",
    "greater_than": "should be greater than {gt}",
    "greater_than_equal": "should be at least {ge}",
    "less_than": "should be less than {lt}",
    "less_than_equal": "should be at most {le}",
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list",
    "string_type": "should be a text in quotes",
    "int_type": "should be a whole number",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
    "too_short": "has too few entries: it needs {min_length}",
    "too_long": "has too many entries: the limit is {max_length}",
}
# What other tools call our keys, where the spelling alone would mislead.
_OTHER_NAMES = {
    "a": ("sma", "semi_major_axis", "semimajor_axis"),
    "e": ("ecc", "eccentricity"),
    "i": ("inc", "incl", "inclination"),
    "raan": ("node", "ra_of_asc_node", "right_ascension"),
    "argp": ("aop", "arg_of_pericenter", "argument_of_perigee"),
    "nu": ("ta", "f", "true_anomaly"),
    "mean_anomaly": ("m", "ma", "m0"),
    "number": ("norad", "norad_id", "norad_cat_id", "id", "satnum"),
    "file": ("path", "oem", "opm", "tle_file"),
}


def validated(
    model: type[Model],
    table: Any,
    source: Source,
    at: Location = (),
    also: tuple[str, ...] = (),
    whole: type[BaseModel] | None = None,
) -> Model:
    """Return `table` as a `model`, in SI. It lies `at` that place in `source`, beside the keys in `also`.

    `whole` is the model of the whole source, if that is another, in which a misplaced key may belong.
    """
    units: dict[Any, str] = {}
    convert = converter(source, table, at)

    def remembering(value: float | str, unit: str) -> float:
        number = convert(value, unit)
        units[value] = units[number] = unit
        return number

    try:
        return model.model_validate(table, context={"to_si": remembering})
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the misspelling is the news.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        messages = []
        for error in errors[:_MOST_ERRORS_SHOWN]:
            location = [*at, *error["loc"]]
            if error["type"] == "extra_forbidden":
                known = [*_keys_at(model, error["loc"][:-1]), *also]
                advice = _advice(location, known, whole or model)
                messages.append(source.describe(location, f"is an unknown key. {advice}"))
            else:
                messages.append(_message(error, source, location, units))
        raise InputError("\n".join(dict.fromkeys(messages))) from None


def converter(source: Source, table: Any = None, at: Location = ()) -> Callable[[float | str, str], float]:
    """Return `to_si` for the quantities of `source`. It notes doubtful ones in `table`, `at` that place."""

    def note(text: str, remark: str) -> None:
        source.note([*at, *next(_trails_to(text, table), ())], remark)

    period = functools.partial(target_period, source)
    return functools.partial(to_si, strict=source.strict, period=period, note=note)


def key_location(key: str) -> list[str | int]:
    return [int(step) if step.isdecimal() else step for step in key.split(".")]


def _trails_to(text: str, node: Any) -> Iterator[Location]:
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from ((key, *trail) for trail in _trails_to(text, child))
    elif node == text:
        yield ()


def _message(error: ErrorDetails, source: Source, location: Location, units: dict[Any, str]) -> str:
    context, given = error.get("ctx", {}), error["input"]
    raised = context.get("error")
    if isinstance(raised, SettingError):
        return source.describe([*location, *key_location(raised.key)], raised.cause)
    if error["type"] == "missing" and isinstance(location[-1], int):
        return source.describe(location, "has a row with too few values")
    unit = units.get(given, "") if isinstance(given, str | int | float) else ""
    limits = {key: _with_unit(context[key], unit) for key in ("gt", "ge", "lt", "le") if key in context}
    cause = _CAUSES.get(error["type"], "").format(**context | limits) or str(raised or error["msg"])
    return source.describe(location, cause.removeprefix("Input "))


def _with_unit(limit: float, unit: str) -> str:
    if limit and unit.startswith("rad"):
        return f"{math.degrees(limit):.4g} deg{unit.removeprefix('rad')}"
    if unit == "s" and limit >= 86400.0:
        return f"{limit / 86400.0:g} d"
    return f"{limit:g} {unit * bool(limit)}".strip()


def _advice(location: Location, known: list[str], whole: type[BaseModel]) -> str:
    """A near spelling here comes first, then the very key in another table, then any likeness."""
    key, here = str(location[-1]).lower(), tuple(step for step in location[:-1] if isinstance(step, str))
    for ours in known:
        if key in _OTHER_NAMES.get(ours, ()):
            return f'Did you mean "{ours}"?'
    homes = [home for home in _places(whole) if home[0][-1] == key and home[0][:-1] != here]
    if difflib.get_close_matches(key, known, cutoff=0.8) or not homes:
        return suggestion(key, known)
    # The nearest is a table just within this one, or one that holds it.
    homes.sort(key=lambda home: (len(set(home[0][:-1]) ^ set(here)), len(home[0])))
    path, header, above = homes[0]
    if header:
        return f"Did you mean {header}?"
    return f"It belongs under {above}." if len(path) > 1 else "It belongs at the top, before any [table]."


def _places(
    model: type[BaseModel], path: tuple[str, ...] = (), above: str = ""
) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """Yield each key's path, its own header if it is a table, and the header of the table that holds it."""
    for key, field in model.model_fields.items():
        inner, depth = _model_within(field.annotation), 1 + (typing.get_origin(field.annotation) is tuple)
        header = "[" * depth + ".".join((*path, key)) + "]" * depth if inner else ""
        yield (*path, key), header, above
        if inner and len(path) < 4:
            yield from _places(inner, (*path, key), header)


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for step in location:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_within(model.model_fields[step].annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, typing.get_args(annotation))), None)
