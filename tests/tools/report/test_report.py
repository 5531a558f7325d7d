import base64
import dataclasses
import io
import json
import math
import re
import shutil
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

import proxops
from gnc.config.constraints import Corridor
from gnc.orbits.geometry import pack_corridor
from proxops.campaign import run_campaign
from proxops.report import write_report
from proxops.report.thinning import path_rows, peak_rows
from proxops.report.tracks import corridor_rings
from tests.support import DATA, cli, required_tool, small

NAME = "<b>=1+1</b>[red]"
TITLE = "</script><img src=x>&amp;"
BROWSER_FLAGS = [
    *("--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--enable-unsafe-swiftshader"),
]


def page_data(path):
    def unpacked(value):
        kind = next((kind for kind in ("f4", "f8") if kind in value), None)
        return np.frombuffer(base64.b64decode(value[kind]), kind) if kind else value

    payload = re.search(r'id="report-data">(.*?)</script>', Path(path).read_text(), re.DOTALL)[1]
    return json.loads(payload, object_hook=unpacked)


def lines(data, axis_title):
    figures = data["figures"].values()
    return [each["data"] for each in figures if each["layout"]["yaxis"].get("title") == {"text": axis_title}]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A noisy run with plates, a corridor and a drifting zone; and a few ticks in real time."""
    home = tmp_path_factory.mktemp("runs")
    rich = small(
        name=TITLE,
        executive__duration=120,
        environment__atmosphere="exponential",
        chaser__name=NAME,
        chaser__plates={"min_area": 1, "max_area": 3},
        chaser__sensor={"position_sigma": 0.01, "velocity_sigma": 0.001},
        chaser__safety={"guard": False},
        chaser__corridor={"axis": [0, -1, 0], "half_angle": "30 deg", "length": 20},
        chaser__keep_out=[{"radius": 5, "position": [-30, -50, 0], "velocity": [0, 0.2, 0]}],
    )
    proxops.run(rich, out=home / "rich")
    proxops.run(small(executive__duration=5), pace="realtime", speed=20, out=home / "timed")
    return home / "rich", home / "timed"


@pytest.fixture(scope="module")
def visit():
    """Open a page in Chromium, offline. Script errors and requests for anything else fail the test."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=required_tool("chromium"), args=BROWSER_FLAGS)

        def opened(path):
            page = browser.new_context(offline=True, viewport={"width": 1100, "height": 700}).new_page()
            page.set_default_timeout(300_000)
            page.troubles, address = [], Path(path).resolve().as_uri()
            page.on("pageerror", lambda error: page.troubles.append(error.stack))
            page.on("console", lambda line: line.type == "error" and page.troubles.append(line.text))
            page.on("request", lambda each: each.url != address and page.troubles.append(each.url))
            page.goto(address)
            assert page.troubles == []
            page.wait_for_selector("body[data-ready]")
            return page

        yield opened
        browser.close()


def drawn(page, plot, name):
    script = "([id, name]) => byId(id).data.filter((t) => t.name === name).map((t) => [[...t.x], [...t.y]])"
    return page.evaluate(script, [plot, name])


def test_two_runs_in_chromium(folders, visit):
    outcome = cli("report", *folders, "--out", "both.html")
    assert (outcome.status, outcome.out) == (0, "both.html\n")
    page = visit("both.html")

    assert page.inner_text("h1") == f"{TITLE}, small"
    assert page.text_content("#verdict .badge") in ("missed", "aborted")
    assert f"rich: {NAME}" in page.inner_text("table >> nth=0")
    assert f"rich: {NAME}" in page.locator("#phases-and-events .ytick").all_text_contents()
    assert page.locator("main b, main img").count() == 0

    captions = " ".join(page.locator("figcaption").all_text_contents())
    for chart in ("Range", "Closing", "Clearance", "Thrust", "Delta-v", "Plates", "inside", "Lateness"):
        assert chart in captions
    titles = page.locator(".xtitle, .ytitle").all_text_contents()
    assert len(titles) > 30
    assert [title for title in titles if not re.search(r"\(.+\)$", title)] == []
    assert page.locator("#hill-space canvas").count() and page.locator("#inertial canvas").count()
    assert len(drawn(page, "hill-plane", "corridor")) == 1

    # The slider moves the chaser, and the drifting zone, to where the logs have them.
    run = proxops.open_run(folders[0])
    page.locator("#time").fill("60")
    page.evaluate("new Promise(requestAnimationFrame)")
    x, y, _ = run.history[NAME].state[60, :3]
    assert drawn(page, "hill-whole", "rich: &#60;b&#62;=1+1&#60;/b&#62;[red], now") == [[[y], [x]]]
    [[along, up]] = drawn(page, "hill-whole", "keep-out zone")
    centre = run.truth_logs[0].tables["zones"].span("zone1_x_m", 2)[60]
    assert np.hypot(up - centre[0], along - centre[1]) == pytest.approx(5.0)

    page.click("#reaches button:text-is('1 m')")
    assert page.evaluate("byId('hill-plane').layout.yaxis.range") == pytest.approx([-1, 1], abs=0.3)
    page.evaluate("Plotly.relayout(timedPlots[0], {'xaxis.range': [10, 20]}).then(() => null)")
    assert page.evaluate("timedPlots.at(-1).layout.xaxis.range") == [10, 20]
    page.uncheck("input[data-flight='1']")
    assert page.evaluate("timedPlots[0].data.map((t) => t.visible)") == [True, False]
    assert page.troubles == []
    page.close()


def test_a_campaign_in_chromium(visit):
    grid = {"key": "executive.duration", "grid": [10, 600, 700]}
    result = run_campaign(small(chaser__name=NAME, dispersion=[grid]), workers=1, out="grid")
    assert cli("report", "grid").out == "grid/report.html\n"
    page = visit("grid/report.html")
    assert "2 of 3 runs succeeded" in page.inner_text("#verdict")
    assert f"Figures of {NAME}" in page.locator("h2").all_text_contents()
    assert page.locator("main b").count() == 0
    page.select_option("#up-choice", "position error (m)")
    assert drawn(page, "scatter", "failed") == [[[10], [result["runs"][0]["chasers"][0]["position_error_m"]]]]
    assert page.troubles == []
    page.close()


def test_the_charts_hold_the_logs_values(folders):
    history, data = (
        proxops.open_run(folders[0]).history[NAME],
        page_data(write_report(folders[0], "one.html")),
    )
    [[ranges]], [[closing]] = lines(data, "range (m)"), lines(data, "closing rate (m/s)")
    assert ranges["y"] == pytest.approx(np.linalg.norm(history.state[:, :3], axis=1), rel=1e-6)
    assert closing["y"][1:80] == pytest.approx(-np.gradient(ranges["y"], ranges["x"])[1:80], abs=0.01)
    error, upper, lower = lines(data, "error (m)")[0]
    assert error["y"].std() == pytest.approx(0.01, rel=0.25)
    assert upper["y"] == pytest.approx(0.03) and lower["y"] == pytest.approx(-0.03)
    apart = np.linalg.norm(np.transpose(data["tracks"][0]["inertial"]) * 1e3 - history.target[:, :3], axis=1)
    assert apart == pytest.approx(ranges["y"], abs=1.0)


def test_timing_histograms_count_every_tick(folders):
    data = page_data(write_report(folders[1], "timed.html"))
    ticks = len(proxops.open_run(folders[1]).flight_logs[0].tables["timing"])
    assert [np.floor(each[0]["y"]).sum() for each in lines(data, "ticks (count)")] == [ticks, ticks]


def test_a_million_ticks_fit_in_15_mb_and_keep_their_peaks(folders):
    run, count = proxops.open_run(folders[0]), 1_000_000
    short = run.history[NAME]
    arrays = {key: value for key, value in vars(short).items() if isinstance(value, np.ndarray)}
    arrays = {key: np.resize(value, (count, *value.shape[1:])) for key, value in arrays.items()}
    arrays["time"] = np.arange(float(count))
    arrays["acceleration"][123_457, 1], arrays["state"][765_431, :3] = -70.0, (0.0, 0.0, 1e-4)
    run.history[NAME] = dataclasses.replace(short, **arrays)
    path = write_report(run, "long.html")
    assert path.stat().st_size < 15e6
    data = page_data(path)
    thrust = lines(data, "thrust (N)")[1][1]
    assert (thrust["y"].min(), 3600 * thrust["x"][thrust["y"].argmin()]) == pytest.approx((-7000, 123_457))
    assert lines(data, "range (m)")[0][0]["y"].min() == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("lost", "words"),
    [("truth-1.msgpack", "no truth log"), ("flight-1.msgpack", "no flight log"), ("*.msgpack", "never flew")],
)
def test_a_run_that_was_killed_or_has_one_side_has_a_report(folders, lost, words):
    folder = Path(shutil.copytree(folders[0], "cut"))
    for path in (folder / "summary.json", *folder.glob(lost)):
        path.unlink()
    for path in folder.glob("*.msgpack"):
        records = msgpack.Unpacker(io.BytesIO(path.read_bytes()))
        path.write_bytes(
            b"".join(msgpack.packb(each) for each in records if each[0] != "end") + b"\x92\xa4ro"
        )
    assert cli("report", "cut").out == "cut/report.html\n"
    assert words in (folder / "report.html").read_text().partition("<script")[0]


def test_bad_input_is_refused_and_nothing_is_lost(folders):
    log = folders[0] / "truth-1.msgpack"
    before = log.read_bytes()
    for arguments, words in (
        (["nowhere"], "no such folder"),
        ([folders[0], "--out", log], "will not replace it"),
        ([folders[0], "--out", log / "page.html"], "cannot be written"),
        ([folders[0], DATA / "campaign-v1"], "is a campaign"),
        ([folders[1]] * 65, "at most 64"),
    ):
        outcome = cli("report", *arguments)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert log.read_bytes() == before


@given(st.integers(1, 5000), st.integers(4, 300), st.integers(0, 99))
def test_thinning_keeps_the_ends_and_extremes(count, most, seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy(count)
    values[1:][random.random(count - 1) < 0.3] = np.nan
    rows = peak_rows(values, most)
    assert len(rows) <= most + 3
    assert {0, count - 1, np.nanargmin(values), np.nanargmax(values)} <= set(rows)


def test_a_thinned_path_keeps_its_last_metre():
    along = np.concatenate((np.linspace(5000, 1, 100_000), np.linspace(1, 0, 100)))
    rows = path_rows(np.outer(along, [0, -1, 0]), 1000)
    assert len(rows) <= 1010
    assert (along[rows] < 1).sum() > 50


def test_the_corridor_is_drawn_on_its_wall_out_to_its_length():
    corridor = Corridor(axis=(1, 2, -2), half_angle=0.3, length=40, port=(1, 2, 3), radius=2)
    packed = tuple(pack_corridor(corridor.port, corridor.axis, 0.3, 2.0, 40.0))
    mouth, rim, *_ = (ring - corridor.port for ring in corridor_rings(packed))
    for ring in (mouth, rim):
        along = ring @ np.array([1, 2, -2]) / 3
        assert np.sqrt((ring**2).sum(axis=1) - along**2) == pytest.approx(2 + along * math.tan(0.3))
    assert np.linalg.norm(rim, axis=1) == pytest.approx(40)
