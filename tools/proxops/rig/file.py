"""Reads and checks a rig's file. docs/rigs.md lists its keys."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gnc.config.sensors import listed_sensors, plain_sensor
from gnc.settings import Count, Duration, NonNegative, SettingError, Settings
from hil.rigs.parts import PoseSource, ValveDriver
from hil.rigs.placement import Lab, Markers, Placement
from hil.rigs.registry import POSE_SOURCES, VALVE_DRIVERS, Entry
from hil.rigs.tracker import Tracking
from proxops.errors import InputError
from proxops.loading import load_scenario
from proxops.scenario.laws import is_users_law
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source, read_source
from proxops.scenario.users_code import users_object
from proxops.scenario.validation import key_location, validated
from proxops.text import suggestion

__all__ = ["Part", "RigFile", "read_rig"]

RIG_FORMAT, MOST_OUTPUTS = 1, 64


def _name_or_id(value: Any) -> Any:
    return str(value) if type(value) is int else value.strip() if isinstance(value, str) else value


Body = Annotated[str, BeforeValidator(_name_or_id), Field(min_length=1)]


class TargetTable(Settings):
    body: Body
    markers: Markers = Markers()


class PoseTable(Tracking):
    """Its other keys are the source's own."""

    model_config = ConfigDict(extra="allow")
    source: str
    body: Body | None = None
    markers: Markers = Markers()


class ValvesTable(Settings):
    """Its other keys are the driver's own."""

    model_config = ConfigDict(extra="allow")
    driver: str
    channels: tuple[Annotated[Count, Field(ge=1, le=MOST_OUTPUTS)], ...] | None = None
    watchdog: Annotated[Duration, NonNegative] | None = None


class RigTables(Settings):
    format: Annotated[Count, Field(ge=1)] = RIG_FORMAT
    scenario: str
    chaser: str | None = None
    lab: Lab = Lab()
    pose: PoseTable
    target: TargetTable | None = None
    valves: ValvesTable


@dataclass(frozen=True)
class Part:
    """A pose source's or a valve driver's class, with its settings. A user's own has no `entry`."""

    name: str
    kind: Any
    settings: BaseModel
    entry: Entry | None

    def at(self, addresses: Mapping[str, Any]) -> "Part":
        return replace(self, settings=self.settings.model_copy(update=addresses))


@dataclass(frozen=True)
class RigFile:
    """The vehicle is chaser `index` of `scenario`. `bodies` names it, then any target. `channels` are from 0."""

    source: Source
    tables: RigTables
    scenario: Scenario
    index: int
    pose: Part
    valves: Part
    bodies: tuple[str, ...]
    channels: tuple[int, ...]

    @property
    def needs_rates(self) -> bool:
        return plain_sensor(self.scenario.chaser[self.index].sensor).measures != "position"

    @property
    def placements(self) -> list[Placement]:
        tables, planar = self.tables, self.scenario.table is not None
        tracked = [tables.pose.markers, *([tables.target.markers] if tables.target else [])]
        return [Placement(tables.lab, self.pose.kind.axes, markers, planar) for markers in tracked]

    def blame(self, table: str, error: SettingError) -> InputError:
        key = key_location(error.key)
        return self.source.error(key if key[0] == "target" else [table, *key], error.cause)


def read_rig(path: Path) -> RigFile:
    """Nothing is opened or connected to. Raises InputError."""
    source = read_source(path, str(path))
    version = source.document.get("format", RIG_FORMAT)
    if isinstance(version, int) and version > RIG_FORMAT:
        raise source.error(["format"], "needs a later release of proxops.")
    if "executive" in source.document and "pose" not in source.document:
        raise InputError(
            f"{path}: is a scenario. A rig's file has a [pose] and a [valves], and names its scenario."
        )
    tables = validated(RigTables, source.document, source)
    pose = _part(source, path.parent, ("pose", "source"), tables.pose, POSE_SOURCES, PoseSource, "read")
    valves = _part(
        source, path.parent, ("valves", "driver"), tables.valves, VALVE_DRIVERS, ValveDriver, "write"
    )
    body = tables.pose.body or pose.kind.default_body
    if body is None:
        raise source.error(["pose", "body"], "is missing: name the float as its pose source does.")
    if tables.target and tables.target.body == body:
        raise source.error(["target", "body"], "is the chaser's own.")
    scenario, index = _vehicle(source, path.parent, tables)
    bodies = (body, tables.target.body) if tables.target else (body,)
    channels = _channels(
        source, tables.valves, len(scenario.chaser[index].thrusters.fitted), valves.kind.outputs
    )
    rig = RigFile(source, tables, scenario, index, pose, valves, bodies, channels)
    _check_vehicle(rig)
    return rig


def _part(
    source: Source,
    folder: Path,
    at: tuple[str, str],
    table: BaseModel,
    known: Mapping[str, Entry],
    base: type[Any],
    method: str,
) -> Part:
    name = str(getattr(table, at[1])).strip()
    if is_users_law(name):
        try:
            entry, kind = None, users_object(name, [str(folder.resolve()), str(Path.cwd())])
        except LookupError as error:
            raise source.error(at, error.args[0]) from None
        if not (isinstance(kind, type) and issubclass(kind, base)):
            raise source.error(at, f"names no subclass of proxops.plant.{base.__name__}.")
        if getattr(kind, method) is getattr(base, method):
            raise source.error(at, f"has no {method} method.")
        if not (
            isinstance(own_model := getattr(kind, "Settings", None), type)
            and issubclass(own_model, BaseModel)
        ):
            raise source.error(at, "has a Settings that is no subclass of proxops.plant.Settings.")
    else:
        if (entry := known.get(name := name.lower())) is None:
            raise source.error(
                at, f'is unknown. {suggestion(name, known)} Your own is written "module:Class".'
            )
        if entry.library and find_spec(entry.library) is None:
            cure = f'pip install "proxops[{entry.extra}]"'
            raise source.error(at, f"needs {entry.library}, which is not installed. Run: {cure}")
        kind = entry.load()
    own = validated(
        kind.Settings, table.model_extra or {}, source, at[:1], tuple(type(table).model_fields), RigTables
    )
    paths = {key: folder / value.expanduser() for key, value in own if isinstance(value, Path)}
    return Part(name, kind, own.model_copy(update=paths), entry)


def _vehicle(source: Source, folder: Path, tables: RigTables) -> tuple[Scenario, int]:
    beside = folder / tables.scenario
    try:
        scenario = load_scenario(beside if _is_file(beside) else tables.scenario)
    except InputError as error:
        raise source.error(["scenario"], f"cannot be used. {error}") from None
    names = [chaser.name for chaser in scenario.chaser]
    if tables.chaser is None and len(names) > 1:
        raise source.error(["chaser"], f"is missing, and the scenario has several: {', '.join(names)}.")
    try:
        return scenario, 0 if tables.chaser is None else scenario.index_of(tables.chaser)
    except ValueError:
        cause = f"is none of the scenario's. {suggestion(tables.chaser or '', names)}"
        raise source.error(["chaser"], cause) from None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _channels(source: Source, table: ValvesTable, thrusters: int, outputs: int | None) -> tuple[int, ...]:
    channels, at = (
        tuple(range(1, thrusters + 1)) if table.channels is None else table.channels,
        ["valves", "channels"],
    )
    if not thrusters:
        raise source.error(
            ["scenario"], "has no valves to drive. Give it thrusters.layout or thrusters.max_force."
        )
    if len(channels) != thrusters:
        raise source.error(at, f"has {len(channels)} outputs, and the scenario has {thrusters} thrusters.")
    if len(set(channels)) < len(channels):
        raise source.error(at, "gives two thrusters the same output.")
    if outputs is not None and max(channels) > outputs:
        blamed = at if table.channels else ["scenario"]
        raise source.error(blamed, f"needs output {max(channels)}, and the board has {outputs}.")
    return tuple(channel - 1 for channel in channels)


def _check_vehicle(rig: RigFile) -> None:
    chaser, target = rig.scenario.chaser[rig.index], rig.scenario.target
    lacks = {
        "has a list of sensors, and a rig gives one pose": listed_sensors(chaser.sensor),
        "has wheels, and a rig drives valves only": chaser.wheels,
        "has plates, and a rig drives valves only": chaser.plates,
        "keeps out of another chaser's way, and a rig tracks only one": any(
            zone.around for zone in chaser.keep_out
        ),
        f'measures velocity, and "{rig.pose.name}" gives poses only. Give it sensor.measures = "position" and '
        'navigation.filter = "ekf"': rig.needs_rates and not rig.pose.kind.gives_rates,
        "has a free target, which this file does not track. Add a [target] with its body": (
            target.attitude and target.attitude.motion == "free" and not rig.tables.target
        ),
    }
    if cause := next((cause for cause, applies in lacks.items() if applies), None):
        raise rig.source.error(["scenario"], cause)
