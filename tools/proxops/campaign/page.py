"""The report of a campaign."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Vector
from proxops.campaign import wording
from proxops.campaign.contact import contact_section
from proxops.campaign.results import figure_of, flat_values
from proxops.report.charts import Charts, axis
from proxops.report.flights import COLOURS
from proxops.report.page import (
    Content,
    badge,
    card,
    element,
    grid,
    note,
    report_path,
    scenario_listing,
    section,
    table,
    tiles,
    write_page,
)
from proxops.scenario.schema import Scenario

_MOST_POINTS, _NUMBERS_IN_ALL = 5000, 1_000_000
_MOST_FAILURES = 100
_FINAL_POSITION = (
    "final radial position, x (m)",
    "final along-track position, y (m)",
    "final cross-track position, z (m)",
)


def write_campaign_report(scenario: Scenario, result: dict[str, Any], path: str | Path | None = None) -> Path:
    """`result` is what `run_campaign` returns. Raises InputError."""
    destination, charts = report_path(Path(result["folder"]), path), Charts()
    rows = _plotted_rows(result)
    failures = [
        [
            each["chaser"],
            badge(each["outcome"]),
            str(len(each["runs"])),
            each["reason"],
            wording.some_runs(each["runs"], 20),
        ]
        for each in result["failures"][:_MOST_FAILURES]
    ]
    body = [
        *_verdict(result),
        section(
            "Failures",
            table(["chaser", "outcome", "count", "reason", "runs"], failures, [2]) if failures else None,
        ),
        *(contact_section(charts, result, index) for index in range(len(result["chasers"]))),
        *(_chaser_section(charts, result, index) for index in range(len(result["chasers"]))),
        _explorer(len(rows), result["flown"]) if rows else None,
        section("Scenario", scenario_listing(f"{result['folder']} · seed {result['seed']}", scenario)),
    ]
    data = {
        "figures": charts.figures,
        "inputs": _inputs(rows, result["units"]),
        "outputs": _outputs(rows, result["chasers"]),
        "runs": [row["run"] for row in rows],
        "succeeded": [row["outcome"] == "success" for row in rows],
    }
    write_page(destination, result["name"], body, data, ("campaign.js",) if rows else ())
    return destination


def _verdict(result: dict[str, Any]) -> list[Content]:
    failed, (low, high) = result["flown"] - result["successes"], result["success_interval"]
    is_whole = result["flown"] == result["requested"]
    verdict = (
        badge("missed", f"{failed} failed")
        if failed
        else badge("success")
        if is_whole
        else badge("routine", "unfinished")
    )
    figures = {
        "runs": f"{result['flown']}" + f" of {result['requested']}" * (not is_whole),
        "success rate": f"{100 * (result['success_rate'] or 0):.5g} %",
        f"{100 * result['confidence']:g} % interval": f"{100 * low:.2f} to {100 * high:.2f} %",
        "runs with a violation": str(result["violations"]),
    }
    header = element(
        "header", element("h1", result["name"]), verdict, element("p", wording.headline(result)), id="verdict"
    )
    return [header, tiles(figures.items()), *map(note, result["notes"])]


def _chaser_section(charts: Charts, result: dict[str, Any], index: int) -> Element | None:
    chaser = result["chasers"][index]
    if not chaser["figures"]:
        return None
    histograms = [
        charts.add(
            "",
            _bars(result["runs"], index, key),
            axis(wording.figure_title(key), nticks=5, tickangle=0, minexponent=3),
            axis("runs (count)"),
            "short",
            barmode="stack",
            bargap=0.05,
        )
        for key, spread in wording.shown_figures(chaser).items()
        if spread["max"] - spread["min"] > 1e-12 * abs(spread["max"])
    ]
    statistics = table(wording.STATISTICS_HEADER, wording.statistics_rows(chaser), range(1, 7))
    return section(f"Figures of {chaser['name']}", statistics, grid("three", *histograms))


def _column(rows: list[dict[str, Any]], chaser: int, key: str) -> Vector:
    return np.array([figure_of(row["chasers"][chaser], key) for row in rows], dtype=float)


def _bars(rows: list[dict[str, Any]], chaser: int, key: str) -> list[dict[str, Any]]:
    values, succeeded = _column(rows, chaser, key), np.array([row["outcome"] == "success" for row in rows])
    edges = np.histogram_bin_edges(values[np.isfinite(values)], min(40, 5 + len(rows) // 10))
    common = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2}
    return [
        common | {"name": name, "y": np.histogram(values[chosen], edges)[0], "marker": {"color": colour}}
        for name, chosen, colour in (("succeeded", succeeded, COLOURS[0]), ("failed", ~succeeded, COLOURS[1]))
    ]


def _plotted_rows(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Where there are too many to draw, the worst cases come first, then the failures."""
    rows, chasers = result["runs"], result["chasers"]
    columns = sum(len(each["figures"]) + 3 for each in chasers) + len(
        flat_values(rows[0]["values"]) if rows else ()
    )
    worst = {
        case["run"] for each in chasers for spread in each["figures"].values() for case in spread["worst"]
    }
    ranked = sorted(rows, key=lambda row: (row["run"] not in worst, row["outcome"] == "success"))
    return ranked[: min(_MOST_POINTS, _NUMBERS_IN_ALL // columns)]


def _explorer(shown: int, flown: int) -> Element | None:
    choices = [
        element("label", f"{name} ", element("select", id=f"{name}-choice")) for name in ("across", "up")
    ]
    return section(
        "Causes",
        element("div", *choices, class_="choices"),
        card("A point a run. Crosses failed.", "scatter", "tall"),
        note(f"{shown} of {flown} runs are drawn, the worst cases and failures first.")
        if shown < flown
        else None,
    )


def _inputs(rows: list[dict[str, Any]], units: dict[str, str | None]) -> list[dict[str, Any]]:
    drawn = [flat_values(row["values"]) for row in rows]
    columns = []
    for path in drawn[0] if drawn else ():
        unit = units[max((name for name in units if f"{path}.".startswith(f"{name}.")), key=len)]
        values = (
            [str(each[path]) for each in drawn]
            if unit is None
            else np.array([each[path] for each in drawn], dtype=float)
        )
        columns.append({"title": f"{path} ({unit})" if unit else path, "values": values})
    return [
        *columns,
        {"title": "run (number)", "values": np.array([row["run"] for row in rows], dtype=float)},
    ]


def _outputs(rows: list[dict[str, Any]], chasers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    columns = []
    for index, chaser in enumerate(chasers):
        own = {wording.figure_title(key): _column(rows, index, key) for key in wording.shown_figures(chaser)}
        ends = np.array([row["chasers"][index].get("final_state", [np.nan] * 6) for row in rows]).reshape(
            -1, 6
        )
        own |= dict(zip(_FINAL_POSITION, ends.T, strict=False))
        prefix = f"{chaser['name']}: " * (len(chasers) > 1)
        columns += [{"title": prefix + title, "values": values} for title, values in own.items()]
    return columns
