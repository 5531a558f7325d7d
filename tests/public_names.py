"""Lists the names that a program may rely on.

Before a release, record them: python -m tests.public_names > tests/data/public-names.txt
"""

import dataclasses
import importlib
import inspect
import typing

import typer.main
from pydantic import BaseModel

import proxops
from gnc.guidance.registry import LAWS, built_in_law
from hil.rigs.registry import POSE_SOURCES, VALVE_DRIVERS
from proxops.cli import build_app
from proxops.rig.file import RigTables
from proxops.scenario.schema import Scenario

PUBLIC_MODULES = (
    "proxops",
    "proxops.campaign",
    "proxops.plant",
    "proxops.report",
    "gnc.guidance",
    "gnc.settings",
)
PUBLIC_RECORDS = ("History", "Demand", "Burn", "Command", "Pose", "Setup", "State")
PUBLIC_BASES = ("Plant", "PoseSource", "ValveDriver")
# What our own truth is built from, and how the kernels lay out the estimate. Both may change between releases.
UNPROMISED = {
    *(f"proxops.plant.Setup.{name}" for name in ("world", "spec")),
    *(f"gnc.guidance.State.{name}" for name in ("estimate", "record", "attitudes", "sensors", "_scalars")),
}


def commands_and_flags(command, words):
    yield words
    flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
    yield from (f"{words} {flag}" for flag in flags if flag.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands_and_flags(inner, f"{words} {name}")


def keys_of(kind, path):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield f"{path}.{name}"
            yield from keys_of(field.annotation, f"{path}.{name}")
    for inner in typing.get_args(kind):
        yield from keys_of(inner, path)


def setting_keys():
    yield from keys_of(Scenario, "scenario")
    for law in LAWS:
        yield f"law.{law}"
        yield from keys_of(built_in_law(law).Settings, f"law.{law}")


def rig_keys():
    yield from keys_of(RigTables, "rig")
    for table, parts in (("pose", POSE_SOURCES), ("valves", VALVE_DRIVERS)):
        for name, entry in parts.items():
            yield f"rig.{table}={name}"
            yield from keys_of(entry.load().Settings, f"rig.{table}={name}")


def arguments_of(function, path):
    return (f"{path}({name})" for name in inspect.signature(function).parameters if name != "self")


def members_of(value, path):
    for name, member in inspect.getmembers(value):
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isroutine(member):
                yield from arguments_of(member, f"{path}.{name}")


def python_names():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(value):
                yield from arguments_of(value, path)
            elif name in PUBLIC_RECORDS:
                yield from (f"{path}.{field.name}" for field in dataclasses.fields(value))
            elif name in PUBLIC_BASES:
                yield from members_of(value, path)
    yield from members_of(proxops.executive("air-bearing-table"), "proxops.executive()")


def public_names():
    flags = commands_and_flags(typer.main.get_command(build_app()), "$ proxops")
    return {*flags, *setting_keys(), *rig_keys(), *python_names()} - UNPROMISED


if __name__ == "__main__":
    print("\n".join(sorted(public_names())))
