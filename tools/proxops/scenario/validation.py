"""Checks a table against its model, and says what is wrong in the user's terms."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gnc.settings import SettingError
from proxops.errors import InputError
from proxops.scenario.source import Location, Source
from proxops.scenario.units import to_si
from proxops.text import suggestion

Model = TypeVar("Model", bound=BaseModel)

_MOST_ERRORS_SHOWN = 5
_CAUSES = {
    "missing": "is missing",
    "greater_than": "should be greater than {gt:g}",
    "greater_than_equal": "should be at least {ge:g}",
    "less_than": "should be less than {lt:g}",
    "less_than_equal": "should be at most {le:g}",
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


def validated(
    model: type[Model], table: Any, source: Source, at: Location = (), also: tuple[str, ...] = ()
) -> Model:
    """Return `table` as a `model`, in SI. It lies `at` that place in `source`, beside the keys in `also`."""
    try:
        return model.model_validate(table, context={"to_si": to_si})
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the misspelling is the news.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        messages = dict.fromkeys(
            _message(error, model, source, at, also) for error in errors[:_MOST_ERRORS_SHOWN]
        )
        raise InputError("\n".join(messages)) from None


def key_location(key: str) -> list[str | int]:
    return [int(step) if step.isdecimal() else step for step in key.split(".")]


def _message(
    error: ErrorDetails, model: type[BaseModel], source: Source, at: Location, also: tuple[str, ...]
) -> str:
    location, context = [*at, *error["loc"]], error.get("ctx", {})
    raised = context.get("error")
    if isinstance(raised, SettingError):
        return source.describe([*location, *key_location(raised.key)], raised.cause)
    if error["type"] == "extra_forbidden":
        known = [*_keys_at(model, error["loc"][:-1]), *also]
        return source.describe(location, f"is an unknown key. {suggestion(str(location[-1]), known)}")
    if error["type"] == "missing" and isinstance(location[-1], int):
        return source.describe(location, "has a row with too few values")
    cause = _CAUSES.get(error["type"], "").format(**context) or str(raised or error["msg"])
    return source.describe(location, cause.removeprefix("Input "))


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for step in location:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_within(model.model_fields[step].annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, typing.get_args(annotation))), None)
