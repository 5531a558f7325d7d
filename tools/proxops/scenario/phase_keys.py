"""Keys that phases gained after users' laws could have taken their names."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, WrapValidator

from gnc.config.constraints import Corridor, KeepOut, Rules, Safety
from gnc.settings import SettingError, Settings, choice
from proxops.scenario.chaser import MAX_ENTRIES, ChaserTable, OneOrMany

_WHOLE_FLIGHT = {"on_fault", "retreat_horizon"}


def _corridor_or_false(value: Any, handler: Any, info: ValidationInfo) -> Any:
    """One branch of the union, so that an error names only the form that was given."""
    return value if value is False else Corridor.model_validate(value, context=info.context)


class LaterKeys(Settings):
    """`keep_out = []` and `corridor = false` mean none in this phase. Left out, each is the chaser's."""

    pointing: Annotated[str, choice("hill", "port", "target", "sun", "inertial", "thrust")] | None = None
    keep_out: Annotated[tuple[KeepOut, ...], Field(max_length=MAX_ENTRIES), OneOrMany] | None = None
    corridor: Annotated[Corridor | Literal[False], WrapValidator(_corridor_or_false)] | None = None
    safety: Safety | None = None

    def check(self, chaser: ChaserTable) -> None:
        """Raises SettingError."""
        if self.pointing and chaser.inertia is None:
            raise SettingError("pointing", "needs a rigid body. Give the chaser its inertia.")
        for key in sorted(_WHOLE_FLIGHT & self.safety.model_fields_set if self.safety else ()):
            raise SettingError(f"safety.{key}", "holds for the whole flight. Put it in the chaser's safety.")
        for number, zone in enumerate(self.keep_out or ()):
            if zone.moves and zone not in chaser.keep_out:
                raise SettingError(f"keep_out.{number}", "moves, so it must be among the chaser's zones too.")

    def rules(self, chaser: ChaserTable) -> Rules | None:
        if (self.keep_out, self.corridor, self.safety) == (None, None, None):
            return None
        return Rules(
            chaser.keep_out if self.keep_out is None else self.keep_out,
            chaser.corridor if self.corridor is None else self.corridor or None,
            chaser.safety.model_copy(
                update={key: value for key, value in self.safety or () if key not in _WHOLE_FLIGHT}
            ),
        )

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True, exclude={"safety": _WHOLE_FLIGHT})


def with_inherited_safety(table: dict[str, Any], chaser: ChaserTable) -> dict[str, Any]:
    """A phase's `safety` takes from the chaser's each key that it leaves out."""
    if not isinstance(table.get("safety"), dict):
        return table
    inherited = chaser.safety.model_dump(mode="json", exclude_none=True, exclude=_WHOLE_FLIGHT)
    return table | {"safety": inherited | table["safety"]}
