"""From a file to a checked scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from proxops.scenario.overrides import with_overrides
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source, find_scenario, read_source


def load_scenario(scenario: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from a path or a bundled name, and check that it can be flown.

    `overrides` maps dotted keys to values, as `--set` does. Raises InputError.
    """
    path = find_scenario(scenario)
    source = read_source(path, str(scenario))
    document = with_overrides({"name": path.stem, **source.document}, overrides or {})
    return checked(Source(source.label, document), path.parent)


def revised(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return a checked copy of a scenario with some settings changed."""
    return checked(Source(scenario.source.label, with_overrides(scenario.document(), overrides)), Path())


def checked(source: Source, folder: Path) -> Scenario:
    """Check the scenario, and the centre of its dispersions. Users' laws are looked for in `folder`, then here."""
    from proxops.wiring.checking import flyable  # it loads the kernels

    scenario = flyable(source, folder)
    if scenario.dispersion:
        from proxops.dispersions.sampling import Sampler

        Sampler(scenario).check()
    return scenario
