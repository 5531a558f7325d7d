"""A campaign's result as people read it, in the terminal and in its report."""

from typing import Any

from proxops.campaign.results import FIGURES

_COLUMNS = ("min", "p5", "p50", "p95", "p99", "max")
STATISTICS_HEADER = ("", *_COLUMNS, "worst runs")


def headline(result: dict[str, Any]) -> str:
    if not result["flown"]:
        return "no run has been flown"
    low, high = result["success_interval"]
    return (
        f"{result['successes']} of {result['flown']} runs succeeded: {100 * result['success_rate']:.5g} % "
        f"({100 * low:.2f} to {100 * high:.2f} % at {100 * result['confidence']:g} % confidence)"
    )


def shown_figures(chaser: dict[str, Any]) -> dict[str, Any]:
    """Leave out what is zero throughout, as plate moves are without plates."""
    return {key: spread for key, spread in chaser["figures"].items() if spread["min"] or spread["max"]}


def figure_title(key: str) -> str:
    label, unit, _ = FIGURES[key]
    return f"{label} ({unit})" if unit else label


def statistics_rows(chaser: dict[str, Any]) -> list[list[str]]:
    return [
        [
            figure_title(key),
            *(f"{spread[name]:.{6 if abs(spread[name]) >= 1e4 else 4}g}" for name in _COLUMNS),
            ", ".join(str(case["run"]) for case in spread["worst"][:3]) * (spread["min"] < spread["max"]),
        ]
        for key, spread in shown_figures(chaser).items()
    ]


def some_runs(runs: list[int], most: int = 8) -> str:
    return ", ".join(map(str, runs[:most])) + f" and {len(runs) - most} more" * (len(runs) > most)
