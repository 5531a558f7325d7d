"""Checks that a scenario can be flown, by building its flight side."""

from pathlib import Path

from proxops.scenario.laws import is_users_law, later_keys
from proxops.scenario.parsing import as_truth, parsed
from proxops.scenario.plausibility import check_plausible
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source
from proxops.wiring.flight import check_flight
from proxops.wiring.start import initial_states


def flyable(source: Source, folder: Path) -> Scenario:
    """Check all that can be checked before flight. Users' laws are looked for in `folder`, then here."""

    scenario = parsed(source, source.strict)
    if source.strict:
        check_plausible(scenario)
    if any(is_users_law(phase.law) for chaser in scenario.chaser for phase in chaser.phase):
        folders = [folder / each for each in scenario.law_path] + [folder, Path()]
        scenario = scenario.model_copy(
            update={"law_path": tuple(dict.fromkeys(str(f.resolve()) for f in folders))}
        )
    chasers = []
    for index, chaser in enumerate(scenario.chaser):
        tables = []
        for number, phase in enumerate(check_flight(scenario, index).phases):
            table = chaser.phase[number]
            settings = phase.settings.model_dump(mode="json", exclude_none=True)
            settings |= later_keys(scenario, index, number, phase.law).document()
            goal = table.goal and chaser.goal_of(table)
            tables.append(type(table)(law=phase.name, goal=goal, until=table.until, **settings))
        chasers.append(chaser.model_copy(update={"phase": tuple(tables)}))
    scenario = scenario.model_copy(update={"chaser": tuple(chasers)})
    if scenario.truth:
        truth = as_truth(scenario)
        if source.strict:
            check_plausible(truth)
        for index in range(len(truth.chaser)):
            initial_states(truth, index)
    return scenario
