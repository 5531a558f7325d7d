"""The section that holds the player and every view that follows it. The scripts in `SCRIPTS` draw them."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from proxops.report.flights import Flight
from proxops.report.page import card, element, grid, note, section
from proxops.report.tracks import has_scene

SCRIPTS = ("turns.js", "shapes.js", "trajectory.js", "docking.js", "painter.js", "scene.js", "player.js")
_SPEEDS = (1, 10, 100, 1000)


def trajectory_section(flights: Sequence[Flight]) -> Element | None:
    if not flights:
        return None
    docks = any(flight.rules.goal and flight.rules.goal.contact for flight in flights)
    scene = _scene() if any(map(has_scene, flights)) else None
    down_the_axis = card("Down the docking axis", "docking-axis") if docks else None
    choices = element(
        "div",
        element("div", element("span", "Around the goal"), id="reaches", class_="choices"),
        element("div", element("span", "Frame"), id="frames", class_="choices"),
        class_="choices apart",
    )
    if all(flight.is_on_table for flight in flights):
        from_above = card("The table, from above", "hill-whole")
        views = [
            grid("stage", scene, from_above),
            choices,
            grid("fill", card("", "hill-plane", "tall"), down_the_axis),
        ]
    else:
        whole, inertial = (
            card("Hill frame: V-bar and R-bar", "hill-whole"),
            card("Inertial frame", "inertial"),
        )
        close_ups = (card("", name, "tall") for name in ("hill-plane", "hill-above", "hill-space"))
        if scene is not None:
            views = [grid("stage", scene, down_the_axis), grid("lead", whole, inertial)]
        else:
            views = [grid("lead four" if docks else "lead", whole, down_the_axis, inertial)]
        views += [choices, grid("three", *close_ups)]
    return section("Trajectory", _player(flights), *views, *map(note, _notes(flights)))


def _player(flights: Sequence[Flight]) -> Element:
    end = max(float(flight.history.time[-1]) for flight in flights)
    speeds = [element("option", f"{speed} x real time", value=speed) for speed in _SPEEDS if speed < end / 5]
    return element(
        "div",
        element("button", "Play", id="play", type="button"),
        element(
            "select",
            element("option", "all in 20 s", value=end / 20),
            *speeds,
            id="speed",
            aria_label="Speed",
        ),
        element("input", id="time", type="range", aria_label="Time"),
        element("output", id="clock"),
        class_="player card",
    )


def _scene() -> Element:
    hint = element("small", "Drag to turn, and Shift and scroll to zoom. Shapes are schematic.")
    canvas = element(
        "canvas", id="bodies", role="img", aria_label="The bodies, their ports and their thrusters"
    )
    return element("figure", element("figcaption", "The bodies", hint), canvas, class_="card")


def _notes(flights: Sequence[Flight]) -> list[str]:
    notes = {
        "Zones that move are not drawn: only the truth's log follows them.": any(
            flight.zone_centres(zone) is None for flight in flights for zone in flight.rules.zones
        ),
        "A dashed zone or corridor holds in another phase than the slider's.": any(
            flight.rules.by_phase for flight in flights
        ),
        "The dotted line in the Hill frame's close-ups is the drift after the run.": any(
            flight.table("truth", "drift") for flight in flights
        ),
    }
    return [text for text, applies in notes.items() if applies]
