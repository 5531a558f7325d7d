"""The HTML around a report. Pages are built as element trees, so any text that goes in stays text."""

import base64
import json
import os
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from proxops.console import writing
from proxops.errors import InputError
from proxops.runs.folder import refuse_to_replace_a_record
from proxops.scenario.parsing import as_toml
from proxops.scenario.schema import Scenario
from proxops.text import duration, printable
from proxops.version import __version__

REPORT_FILE = "report.html"
# The browser itself then keeps the page off the network. WebGL plots compile their shaders with eval.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)

Content = Element | str | None


def element(tag: str, *content: Content, **attributes: object) -> Element:
    """In an attribute's name, a trailing underscore is dropped and any other becomes a hyphen."""
    node = Element(tag, {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()})
    for part in content:
        if isinstance(part, Element):
            node.append(part)
        elif part and len(node):
            node[-1].tail = (node[-1].tail or "") + printable(part)
        elif part:
            node.text = (node.text or "") + printable(part)
    return node


def section(title: str, *content: Content) -> Element | None:
    """A section with nothing to show is left out."""
    if all(part is None for part in content):
        return None
    return element("section", element("h2", title), *content, id=title.lower().replace(" ", "-"))


def table(header: Sequence[str], rows: Iterable[Sequence[Content]], numbers: Iterable[int] = ()) -> Element:
    """The columns listed in `numbers` are set flush right."""
    right = set(numbers)

    def line(tag: str, cells: Sequence[Content]) -> Element:
        return element(
            "tr", *(element(tag, cell, class_="number" * (k in right)) for k, cell in enumerate(cells))
        )

    body = element("tbody", *(line("td", row) for row in rows))
    return element("div", element("table", element("thead", line("th", header)), body), class_="card scroll")


def tiles(figures: Iterable[tuple[str, str]]) -> Element:
    cells = (
        element("div", element("dt", label), element("dd", value), class_="card") for label, value in figures
    )
    return element("dl", *cells, class_="tiles")


def badge(outcome: str, text: str | None = None) -> Element:
    return element("span", text or outcome, class_=f"badge {outcome}")


def note(text: str) -> Element:
    return element("p", text, class_="note")


def card(title: str, plot_id: str, size: str = "") -> Element:
    return element(
        "figure",
        element("figcaption", title),
        element("div", id=plot_id, class_=f"plot {size}"),
        class_="card",
    )


def time_button(seconds: float) -> Element:
    """It moves the slider to that time."""
    return element("button", duration(seconds), type="button", data_time=seconds)


def grid(columns: str, *cards: Element | None) -> Element | None:
    return (
        element("div", *cards, class_=f"grid {columns}") if any(each is not None for each in cards) else None
    )


def scenario_listing(heading: str, scenario: Scenario) -> Element:
    return element("details", element("summary", heading), element("pre", as_toml(scenario)), class_="card")


def report_path(folder: Path, path: str | Path | None) -> Path:
    chosen = folder if path is None else Path(path)
    if os.path.isdir(chosen):
        return chosen / REPORT_FILE
    if os.path.isfile(chosen) and chosen.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{chosen} exists and is no web page, so the report will not replace it.")
    return chosen


def write_page(
    path: Path, title: str, body: Sequence[Content], data: dict[str, Any], scripts: Sequence[str]
) -> None:
    """The page's `scripts`, from the assets, find `data` in the constant `report`."""
    from plotly.offline import get_plotlyjs

    assets = files(__package__) / "assets"
    payload = json.dumps(data, default=_packed, allow_nan=False, separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    own = "\n".join((assets / name).read_text(encoding="utf-8") for name in ("charts.js", *scripts))
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", f"{title} · proxops"),
        element("link", rel="icon", href="data:,"),
        _verbatim("style", (assets / "report.css").read_text(encoding="utf-8")),
    )
    page = element(
        "body",
        element("main", *body, element("footer", f"proxops {__version__}")),
        _verbatim("script", payload, type="application/json", id="report-data"),
        _verbatim("script", get_plotlyjs()),
        _verbatim("script", own),
    )
    text = tostring(element("html", head, page, lang="en"), encoding="unicode", method="html")
    refuse_to_replace_a_record(path)
    with writing(path) as draft:
        draft.write_text(f"<!doctype html>\n{text}\n", encoding="utf-8")


def _verbatim(tag: str, text: str, **attributes: str) -> Element:
    node = element(tag, **attributes)
    node.text = text
    return node


def _packed(array: np.ndarray) -> dict[str, str]:
    """An array travels as its bytes, which also carries NaN."""
    kind = {"float32": "f4", "uint8": "u1"}.get(array.dtype.name, "f8")
    return {kind: base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()}
