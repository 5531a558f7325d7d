"""From a file to a checked scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from proxops.compiling import compiling_on_every_core
from proxops.scenario.orbit_files import with_orbits_read
from proxops.scenario.overrides import with_overrides
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source, find_scenario, read_source
from proxops.text import decoded


def load_scenario(scenario: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from a path or a bundled name, and check that it can be flown.

    `overrides` maps dotted keys to values, as `--set` does. Raises InputError.
    """
    return _loaded(scenario, overrides or {}, strict=True)


def load_stored(path: Path) -> Scenario:
    """Load a run's scenario to replay it. What was flown is not refused now, whichever release flew it."""
    return _loaded(path, {}, strict=False)


def _loaded(scenario: str | Path, overrides: Mapping[str, Any], strict: bool) -> Scenario:
    path = find_scenario(scenario)
    source = read_source(path, str(scenario))
    document = with_overrides({"name": decoded(path.stem), **source.document}, overrides)
    return checked(Source(source.label, document, strict=strict), path.parent)


def revised(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return a checked copy of a scenario with some settings changed."""
    source, document = scenario.source, with_overrides(scenario.document(), overrides)
    return checked(Source(source.label, document, notes=list(source.notes)), Path())


def checked(source: Source, folder: Path) -> Scenario:
    """Check the scenario, and the centre of its dispersions. Its files are sought in `folder`, then here."""
    with compiling_on_every_core():
        from proxops.wiring.checking import flyable  # it loads the kernels

        scenario = flyable(with_orbits_read(source, folder), folder)
        if scenario.dispersion:
            from proxops.dispersions.sampling import Sampler

            Sampler(scenario).check()
    return scenario
