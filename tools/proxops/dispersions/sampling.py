"""The scenario of each run of a campaign. It depends on the seed and the run's number, and on nothing else."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from gnc.settings import SettingError
from proxops.dispersions.places import places_of
from proxops.dispersions.possible import is_possible, mirrored
from proxops.dispersions.variables import Variable
from proxops.errors import InputError
from proxops.scenario.overrides import with_overrides
from proxops.scenario.parsing import as_truth
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Source
from proxops.scenario.validation import converter, key_location
from proxops.wiring.checking import flyable

# A spreadsheet keeps 15 digits.
_SEED_BITS = 48
# About one sigma above the middle.
_OFF_CENTRE = 0.84
# A draw that nothing could have is made again. The last stands, and its run says why it cannot be flown.
_MOST_DRAWS = 200


@dataclass(frozen=True)
class Sample:
    """`values` holds what was drawn, in SI, by dotted path. A truth-only path starts with "truth."."""

    seed: int
    values: dict[str, Any]
    source: Source

    def scenario(self) -> Scenario:
        """Raises InputError if what was drawn cannot be flown."""
        return flyable(self.source, Path())


class Sampler:
    """Raises InputError if a dispersion does not suit its setting."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._tables = scenario, scenario.dispersion
        self._document: dict[str, Any] = scenario.document() | {"dispersion": []}
        self._variables = [self._variables_of(number) for number in range(len(self._tables))]
        self._grids = {number: table.grid.size for number, table in enumerate(self._tables) if table.grid}
        self.grid_size = math.prod(self._grids.values())

    def run(self, run: int) -> Sample:
        """Runs take the grids' points in turn, the last grid changing fastest, and then start again."""
        entropy = np.random.SeedSequence([self._scenario.seed, run]).generate_state(1, np.uint64)
        seed, points, rest = int(entropy[0]) >> (64 - _SEED_BITS), {}, run
        for number, size in reversed(self._grids.items()):
            rest, points[number] = divmod(rest, size)

        def quantiles(number: int, variable: Variable) -> Iterator[Vector]:
            # Keyed by the setting, so that adding a dispersion leaves the draws of the others as they were.
            table = variable.table
            repeat = sum((each.key, each.truth) == (table.key, table.truth) for each in self._tables[:number])
            name = f"{table.key} {table.truth} {repeat} {'' if table.together else variable.place.path}"
            stream = np.random.default_rng([seed, zlib.crc32(name.encode())])
            for _ in range(_MOST_DRAWS):
                draws = stream.random(variable.size)
                yield np.full_like(draws, draws[0]) if table.together and table.direction is None else draws

        return self._sample(seed, points, quantiles)

    def centre(self, but: int | None = None) -> Sample:
        """Every dispersion at its median, or its grid's first point, `but` for one that is moved."""
        return self._sample(
            self._scenario.seed,
            {number: size - 1 if number == but else 0 for number, size in self._grids.items()},
            lambda number, variable: [np.full(variable.size, _OFF_CENTRE if number == but else 0.5)],
        )

    def units(self) -> dict[str, str | None]:
        """The unit of each of a sample's `values`."""
        return {
            _name(variable): variable.place.unit for variables in self._variables for variable in variables
        }

    def check(self) -> None:
        """Refuse dispersions that cannot be flown even at their centre."""
        try:
            self.centre().scenario()
        except InputError as error:
            raise InputError(
                f"{self._scenario.source.label}: at the centre of its dispersions: {error}"
            ) from None

    def _variables_of(self, number: int) -> list[Variable]:
        table, scenario = self._tables[number], self._scenario
        document = as_truth(scenario).document() if table.truth else self._document
        to_si = converter(scenario.source, table.model_dump(), ["dispersion", number])
        try:
            return [
                Variable(table, place, place.value_in(document), to_si)
                for place in places_of(scenario, table.key)
            ]
        except InputError as error:
            raise scenario.source.error(["dispersion", number, "key"], f"names no setting: {error}") from None
        except SettingError as error:
            raise scenario.source.error(
                ["dispersion", number, *key_location(error.key)], error.cause
            ) from None

    def _sample(
        self, seed: int, points: dict[int, int], quantiles: Callable[[int, Variable], Iterable[Vector]]
    ) -> Sample:
        """Dispersions build on one another in order, and the truth's on all that both sides know."""
        values: dict[str, Any] = {}

        def disperse(document: dict[str, Any], for_truth: bool) -> tuple[dict[str, Any], dict[str, Any]]:
            changes: dict[str, Any] = {}
            for number, variables in enumerate(self._variables):
                for variable in (each for each in variables if each.table.truth == for_truth):
                    nominal = variable.place.value_in(document)
                    candidates = (
                        [variable.at_point(points[number], nominal)]
                        if number in points
                        else (variable.at_quantiles(each, nominal) for each in quantiles(number, variable))
                    )
                    for value in candidates:
                        change = dict.fromkeys(mirrored(variable.place.path), variable.as_written(value))
                        changed = with_overrides(document, change)
                        if is_possible(variable, value, nominal, changed):
                            break
                    values[_name(variable)] = value
                    document, changes = changed, _followed_by(changes, change)
            return document, changes

        known, _ = disperse(self._document, for_truth=False)
        _, errors = disperse(with_overrides(known, known["truth"]), for_truth=True)
        return Sample(
            seed,
            values,
            Source(
                "",
                known | {"seed": seed, "truth": _followed_by(known["truth"], errors)},
                strict=self._scenario.source.strict,
            ),
        )


def _name(variable: Variable) -> str:
    return "truth." * variable.table.truth + variable.place.path


def _followed_by(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Overrides apply in order, so one that is given again moves to the end."""
    return {path: value for path, value in earlier.items() if path not in later} | later
