"""From a document to a scenario, without loading its laws, and back to a file."""

from dataclasses import replace

import tomli_w

from proxops.errors import InputError
from proxops.scenario.overrides import with_overrides
from proxops.scenario.schema import SCENARIO_FORMAT, Scenario
from proxops.scenario.source import Source
from proxops.scenario.validation import validated

# The two sides must agree on these, or they could not fly together.
_SHARED_KEYS = {"executive", "phase", "name", "truth", "table", "valves", "seed"}


def parsed(source: Source, strict: bool = False) -> Scenario:
    """Check the form of a scenario, without loading its laws. That is enough to read a stored run.

    Only what is about to fly is read `strict`ly, so that whatever an earlier release stored still opens.
    """
    source = replace(source, strict=strict)
    version = source.document.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise source.error(["format"], "needs a later release of proxops.")
    scenario = validated(Scenario, source.values, source)
    scenario._source = source
    return scenario


def as_truth(scenario: Scenario) -> Scenario:
    """Return the scenario as it really is: with its `truth` table applied."""
    if not scenario.truth:
        return scenario
    for key in scenario.truth:
        if shared := _SHARED_KEYS.intersection(key.split(".")):
            raise scenario.source.error(["truth"], f'sets "{key}", but both sides must share {shared.pop()}.')
    document = with_overrides(scenario.document() | {"truth": {}}, scenario.truth)
    source = scenario.source
    try:
        typed = with_overrides(source.document, scenario.truth)
    except InputError:  # it sets a part of something that was left to its default
        typed = document
    return parsed(Source(f"{source.label} [truth]", typed, document, notes=source.notes), source.strict)


def as_toml(scenario: Scenario) -> str:
    return "# Every setting of a run, defaults included. Bare numbers are SI.\n" + tomli_w.dumps(
        scenario.document()
    )
