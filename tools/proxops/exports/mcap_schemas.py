"""The JSON Schema of each kind of MCAP message. Foxglove knows its own two by their names."""

from typing import Any

from hil.logs.flight_columns import TIMING_COLUMNS
from proxops.exports.columns import COLUMNS, MODES

Schema = dict[str, Any]

_NUMBER: Schema = {"type": "number"}
_INTEGER: Schema = {"type": "integer"}
_TEXT: Schema = {"type": "string"}


def _record(properties: dict[str, Schema], required: list[str] | None = None) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties) if required is None else required,
        "additionalProperties": False,
    }


_TIME = _record({"sec": _INTEGER | {"minimum": 0}, "nsec": _INTEGER | {"minimum": 0, "maximum": 999_999_999}})
_POSE = _record(
    {
        "position": _record(dict.fromkeys("xyz", _NUMBER)),
        "orientation": _record(dict.fromkeys("xyzw", _NUMBER)),
    }
)
_STATE = dict.fromkeys(COLUMNS, _NUMBER) | {"mode": _TEXT | {"enum": list(MODES.values())}, "phase": _INTEGER}
_LOG = {"level": _INTEGER, "message": _TEXT, "name": _TEXT, "file": _TEXT, "line": _INTEGER}

# By the last part of the topic: the schema's name, and the schema.
SCHEMAS: dict[str, tuple[str, Schema]] = {
    "state": ("proxops.State", _record(_STATE, required=["t_s"])),
    "timing": ("proxops.Timing", _record(dict.fromkeys(TIMING_COLUMNS, _INTEGER))),
    "pose": ("foxglove.PoseInFrame", _record({"timestamp": _TIME, "frame_id": _TEXT, "pose": _POSE})),
    "events": ("foxglove.Log", _record({"timestamp": _TIME} | _LOG)),
}
