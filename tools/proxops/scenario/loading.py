"""From a file to a checked scenario, and back to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from proxops.scenario.overrides import with_overrides
from proxops.scenario.schema import SCENARIO_FORMAT, Scenario
from proxops.scenario.source import Source, find_scenario, read_source
from proxops.scenario.validation import validated

# The two sides must agree on these, or they could not fly together.
_SHARED_KEYS = {"executive", "phase", "name", "truth", "table", "valves", "seed"}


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


def parsed(source: Source) -> Scenario:
    """Check the form of a scenario, without loading its laws. That is enough to read a stored run."""
    version = source.document.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise source.error(["format"], "needs a later release of proxops.")
    scenario = validated(Scenario, source.document, source)
    scenario._source = source
    return scenario


def checked(source: Source, folder: Path) -> Scenario:
    """Check all that can be checked before flight. Users' laws are looked for in `folder`, then here."""
    from proxops.scenario.laws import is_users_law  # these two load the kernels
    from proxops.wiring.flight import check_flight

    scenario = parsed(source)
    if any(is_users_law(phase.law) for chaser in scenario.chaser for phase in chaser.phase):
        folders = [folder / each for each in scenario.law_path] + [folder, Path()]
        scenario = scenario.model_copy(
            update={"law_path": tuple(dict.fromkeys(str(f.resolve()) for f in folders))}
        )
    chasers = []
    for index, chaser in enumerate(scenario.chaser):
        tables = []
        for table, phase in zip(chaser.phase, check_flight(scenario, index).phases, strict=True):
            settings = phase.settings.model_dump(mode="json", exclude_none=True)
            goal = table.goal and chaser.goal_of(table)
            tables.append(type(table)(law=phase.name, goal=goal, until=table.until, **settings))
        chasers.append(chaser.model_copy(update={"phase": tuple(tables)}))
    scenario = scenario.model_copy(update={"chaser": tuple(chasers)})
    if scenario.truth:
        from proxops.wiring.start import initial_states

        truth = as_truth(scenario)
        for index in range(len(truth.chaser)):
            initial_states(truth, index)
    if scenario.dispersion:
        from proxops.scenario.sampling import Sampler

        Sampler(scenario).check()
    return scenario


def as_truth(scenario: Scenario) -> Scenario:
    """Return the scenario as it really is: with its `truth` table applied."""
    if not scenario.truth:
        return scenario
    for key in scenario.truth:
        if shared := _SHARED_KEYS.intersection(key.split(".")):
            raise scenario.source.error(["truth"], f'sets "{key}", but both sides must share {shared.pop()}.')
    document = with_overrides(scenario.document() | {"truth": {}}, scenario.truth)
    return parsed(Source(f"{scenario.source.label} [truth]", document))


def as_toml(scenario: Scenario) -> str:
    return "# Every setting of a run, defaults included. Bare numbers are SI.\n" + tomli_w.dumps(
        scenario.document()
    )
