"""The pages in Chromium."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.spatial.transform import Rotation

import proxops
from proxops.campaign import run_campaign
from proxops.report import write_report
from proxops.report.charts import Charts
from tests.support import cli, required_tool, small
from tests.tools.report.pages import NAME, TITLE

BROWSER_FLAGS = [
    *("--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
    "--disable-sync",
]
# WebGL in software doubles the cost of a page.
WEBGL_FLAGS = {
    True: ["--enable-unsafe-swiftshader"],
    False: ["--disable-gpu", "--disable-software-rasterizer"],
}
PLUMES = """() => {
  const ways = [];
  Painter.prototype.plume = (start, end) => ways.push(unit(plus(end, start, -1)));
  views.bodies();
  return ways;
}"""


@pytest.fixture(scope="module")
def visit():
    """Open a page in Chromium, offline. Script errors and requests for anything else fail the test."""
    with sync_playwright() as playwright:

        def opened(path, has_webgl=False):
            flags = BROWSER_FLAGS + WEBGL_FLAGS[has_webgl]
            browser = playwright.chromium.launch(executable_path=required_tool("chromium"), args=flags)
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


@pytest.fixture
def only_charts(monkeypatch):
    """Each chart costs a browser a tenth of a second, so a test may keep to those whose titles it names."""

    def keep(*words):
        add = Charts.add
        monkeypatch.setattr(
            Charts,
            "add",
            lambda own, title, *more, **layout: (
                add(own, title, *more, **layout) if title.startswith(words) else None
            ),
        )

    return keep


def drawn(page, plot, name):
    script = "([id, name]) => byId(id).data.filter((t) => t.name === name).map((t) => [[...t.x], [...t.y]])"
    return page.evaluate(script, [plot, name])


def test_two_runs_in_chromium(folders, visit, only_charts):
    charts = ("Range", "Thrust, radial", "Position, radial", "Timeline", "Lateness")
    only_charts(*charts)
    outcome = cli("report", *folders, "--out", "both.html")
    assert (outcome.status, outcome.out) == (0, "both.html\n")
    page = visit("both.html", has_webgl=True)

    assert page.inner_text("h1") == f"{TITLE}, small"
    assert page.text_content("#verdict .badge") in ("missed", "aborted")
    assert f"rich: {NAME}" in page.inner_text("table >> nth=0")
    assert f"rich: {NAME}" in page.locator("#phases-and-events .ytick").all_text_contents()
    assert page.locator("main b, main img").count() == 0

    assert page.locator("[id^=chart-] .xtitle").count() == len(charts)
    assert page.locator("#hill-space canvas").count() and page.locator("#inertial canvas").count()
    label = "rich: &#60;b&#62;=1+1&#60;/b&#62;[red]"
    assert len(drawn(page, "hill-plane", f"corridor of {label}")) == 1

    # The slider moves the chaser, and the drifting zone, to where the logs have them.
    run = proxops.open_run(folders[0])
    page.locator("#time").fill("60")
    page.evaluate("new Promise(requestAnimationFrame)")
    x, y, _ = run.history[NAME].state[60, :3]
    assert drawn(page, "hill-whole", f"{label}, now") == [[[y], [x]]]
    [[along, up]] = drawn(page, "hill-whole", f"keep-out zone of {label}")
    centre = run.truth_logs[0].tables["zones"].span("zone1_x_m", 2)[60]
    assert np.hypot(up - centre[0], along - centre[1]) == pytest.approx(5.0)

    page.click("#reaches button:text-is('1 m')")
    assert page.evaluate("byId('hill-plane').layout.yaxis.range") == pytest.approx([-1, 1], abs=0.3)
    page.evaluate("Plotly.relayout(timedPlots[0], {'xaxis.range': [10, 20]}).then(() => null)")
    assert page.evaluate("timedPlots.at(-1).layout.xaxis.range") == [10, 20]
    page.uncheck("input[data-flight='1']")
    assert page.evaluate("timedPlots[0].data.map((t) => t.visible)") == [True, False]
    assert page.troubles == []
    page.context.browser.close()


def slide(page, time):
    page.evaluate("(time) => showTime(time)", time)
    page.evaluate("new Promise(requestAnimationFrame)")


def test_bodies_turn_and_fire_and_zones_follow_their_frames_and_phases(
    tumbling, troubled, visit, only_charts
):
    only_charts("Thrusters of", "In use")
    (run, _), (other, _) = tumbling, troubled
    page = visit(write_report([run, other], "both.html"))
    assert page.locator("main b, main i, main u").count() == 0
    lanes = page.locator(".ytick").all_text_contents()
    assert "<u>1" in lanes and any(each.endswith(": <i>lidar[/]") for each in lanes)

    # In Hill axes the corridor and the goal go round with the target.
    history = run.history["servicer"]
    slide(page, history.time[1000])
    port = Rotation.from_quat(np.roll(history.target_attitude[1000], -1)).apply([-4.0, 0, 0])
    assert np.ravel(drawn(page, "hill-whole", "goal")[0]) == pytest.approx(port[[1, 0]], abs=1e-3)
    [corridor] = page.evaluate("limitsIn(report.tracks[0], 'hill', shown.time).corridors")
    assert np.mean(corridor["rings"][0], axis=0) == pytest.approx(port, abs=1e-3)

    # The ellipsoid is yawed 10 deg with the target, and holds for the first 50 s.
    script = (
        "byId('hill-whole').data.filter((t) => t.name.match(/zone of .*: target$/)).map((t) => t.line.dash)"
    )
    assert page.evaluate(script) == ["solid", "dash"]
    slide(page, 20.0)
    assert page.evaluate(script) == ["dash", "solid"]
    along, up = drawn(page, "hill-whole", f"keep-out zone of {other.folder}: target")[1]
    x, y, _ = (
        Rotation.from_euler("z", -10, degrees=True).apply(np.column_stack((up, along, np.zeros(len(up))))).T
    )
    assert np.hypot(x / 20, y / 50) == pytest.approx(1.0, abs=1e-4)

    # A plume is painted for each thruster that fires, along its exhaust.
    for flight in (1, 2):
        page.uncheck(f"input[data-flight='{flight}']")
    row = 1000 + int(np.count_nonzero(history.valves[1000:], axis=1).argmax())
    slide(page, history.time[row])
    plumes = page.evaluate(PLUMES)
    fired = [
        each
        for each, share in zip(run.scenario.chaser[0].thrusters.fitted, history.valves[row], strict=True)
        if share
    ]
    exhausts = Rotation.from_quat(np.roll(history.attitude[row], -1)).apply(
        [each.unit_direction for each in fired]
    )
    assert {tuple(each) for each in np.round(plumes, 3)} == {tuple(each) for each in np.round(-exhausts, 3)}
    assert page.troubles == []
    page.context.browser.close()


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
    page.context.browser.close()
