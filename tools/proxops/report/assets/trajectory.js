// The views of the trajectory, the time slider, and all that follows it.
"use strict";

const AXIS_NAMES = ["R-bar: radial, x", "V-bar: along-track, y", "H-bar: cross-track, z"];
const PLAY_SECONDS = 20;
const { clock } = report;
const slider = byId("time");
const timedPlots = [...document.querySelectorAll(".timed")];
const shown = { time: clock.end, reach: null, tracks: [], zones: [], corridors: [] };

const finite = (values) => values.filter(Number.isFinite);
const rounded = (value) => Number(value.toPrecision(4));
const lengthText = (metres) =>
  metres >= 1e3
    ? `${rounded(metres / 1e3)} km`
    : metres >= 1
      ? `${rounded(metres)} m`
      : `${rounded(metres * 100)} cm`;
const viewOf = (axes, size) => ({ axes, unit: size > 2e3 ? 1e3 : 1, unitName: size > 2e3 ? "km" : "m" });

// The box that holds every path and the target.
const bounds = [0, 1, 2].map((axis) => {
  const values = report.tracks.flatMap((track) => [...finite(track.position[axis])]);
  return [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 0)];
});
const extent = Math.max(0.1, ...bounds.map(([low, high]) => high - low));
const focus = report.tracks[0].goal ?? [0, 0, 0];

function closeUpBox() {
  if (shown.reach) return focus.map((middle) => [middle - shown.reach, middle + shown.reach]);
  return bounds.map(([low, high]) => [(low + high) / 2 - 0.55 * extent, (low + high) / 2 + 0.55 * extent]);
}

function drawHill(id, axes, box) {
  const view = viewOf(axes, box ? box[0][1] - box[0][0] : extent);
  const [xaxis, yaxis, zaxis] = axes.map((axis) => ({
    title: { text: `${AXIS_NAMES[axis]} (${view.unitName})` },
    ...(box ? { range: box[axis].map((end) => end / view.unit) } : {}),
  }));
  const layout = zaxis
    ? sceneLayout([xaxis, yaxis, zaxis], { x: -0.95, y: -1.65, z: 0.5 })
    : { xaxis, yaxis: { ...yaxis, ...(box ? { scaleanchor: "x" } : {}) } };
  // While the revision stays the same, Plotly keeps the reader's own zoom.
  const uirevision = box ? `reach ${shown.reach}` : "whole";
  return draw(id, hillTraces(view, shown.tracks, shown.zones, shown.corridors, shown.time), {
    ...layout,
    uirevision,
  });
}

function sceneLayout(axes, eye) {
  const [xaxis, yaxis, zaxis] = axes.map((axis) => ({
    ...axis,
    title: { text: axis.title.text.replace(/:.*\(/, " ("), font: { size: 11 } },
    tickfont: { size: 10 },
    gridcolor: "#dfe4ea",
    zerolinecolor: "#c5ccd6",
    exponentformat: "none",
    nticks: 5,
    showspikes: false,
  }));
  const camera = { eye, center: { x: 0, y: 0, z: -0.17 } };
  return { scene: { xaxis, yaxis, zaxis, aspectmode: "cube", camera }, margin: { l: 0, r: 0, t: 0, b: 0 } };
}

function drawInertial() {
  const view = { axes: [0, 1, 2], unit: 1 };
  const inOrbit = report.tracks.filter((track) => track.inertial);
  const earth = inOrbit[0].earth_km;
  const reach =
    1.05 *
    inOrbit
      .flatMap((track) => track.inertial)
      .reduce((most, values) => finite(values).reduce((a, b) => Math.max(a, Math.abs(b)), most), earth);
  const orbits = inOrbit.flatMap((track) => {
    const [path, ...markers] = chaserTraces(view, track, track.inertial, shown.time, 1.5);
    return [
      isSparse(track.inertial)
        ? { ...path, mode: "markers", marker: { color: track.colour, size: 1 } }
        : path,
      ...markers,
    ];
  });
  const axes = ["x", "y", "z"].map((name) => ({ title: { text: `${name} (km)` }, range: [-reach, reach] }));
  const layout = { ...sceneLayout(axes, { x: 1.45, y: -1.15, z: 0.45 }), uirevision: "kept" };
  return draw("inertial", [sphere(view, [0, 0, 0], earth, "#a5cdee", 0.5), ...orbits], layout);
}

// Over hundreds of orbits the points are so far apart that lines would cut through the Earth.
function isSparse(path) {
  const apart = (row) => Math.hypot(...path.map((values) => values[row] - values[row - 1]));
  return path[0].some((_, row) => row > 0 && apart(row) > 0.4 * Math.hypot(...pointAt(path, row)));
}

function drawViews() {
  const box = closeUpBox();
  return Promise.all([
    drawHill("hill-whole", [1, 0]),
    drawHill("hill-plane", [1, 0], box),
    drawHill("hill-above", [1, 2], box),
    drawHill("hill-space", [1, 2, 0], box),
    byId("inertial") && drawInertial(),
  ]);
}

function showClock() {
  const parts = [`${Number((shown.time / clock.seconds).toPrecision(5))} ${clock.unit}`];
  if (shown.tracks.length === 1) {
    const [track] = shown.tracks;
    const row = rowAt(track.time, shown.time);
    const range = Math.hypot(...pointAt(track.position, row));
    parts.push(track.modes[track.mode[row]], track.laws[track.phase[row]]);
    if (Number.isFinite(range))
      parts.push(`range ${lengthText(range)}`, `speed ${lengthText(track.speed[row])}/s`);
  }
  byId("clock").textContent = parts.filter(Boolean).join(" · ");
}

function moveCursors() {
  for (const plot of timedPlots) {
    const { margin, xaxis } = plot.layout;
    const share = (shown.time / clock.seconds - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
    const cursor =
      plot.querySelector(".cursor") ??
      plot.appendChild(Object.assign(document.createElement("div"), { className: "cursor" }));
    cursor.hidden = share < 0 || share > 1 || shown.time === clock.end;
    const left = `calc(${margin.l}px + ${share} * (100% - ${margin.l + margin.r}px))`;
    Object.assign(cursor.style, { left, top: `${margin.t}px`, bottom: `${margin.b}px` });
  }
}

// The slider can move faster than the views can be drawn, so they are drawn once a frame at most.
let framePending = false;
function showTime(time) {
  slider.value = shown.time = Math.min(time, clock.end);
  showClock();
  moveCursors();
  if (framePending) return;
  framePending = true;
  requestAnimationFrame(() => {
    framePending = false;
    drawViews();
  });
}

function play(wanted) {
  byId("play").textContent = wanted ? "Pause" : "Play";
  const start = { wall: performance.now(), time: shown.time < clock.end ? shown.time : 0 };
  play.run = wanted ? start : null;
  (function advance() {
    if (play.run !== start) return;
    showTime(start.time + ((performance.now() - start.wall) / 1e3 / PLAY_SECONDS) * clock.end);
    if (shown.time < clock.end) requestAnimationFrame(advance);
    else play(false);
  })();
}

function chooseFlights() {
  shown.tracks = report.tracks.filter((track) => !hiddenFlights.has(track.flight));
  shown.zones = distinct(shown.tracks.flatMap((track) => track.zones));
  shown.corridors = distinct(shown.tracks.map((track) => track.corridor));
}

// The first view holds the corridor, or else the whole run. The others close in tenfold, down to the tolerance.
function offerReaches() {
  const corridor = shown.corridors[0];
  const opening = corridor ? Number((1.2 * corridor.length).toPrecision(2)) : null;
  const reaches = [null];
  for (
    let power = Math.floor(Math.log10(extent / 2));
    10 ** power >= Math.max(report.tracks[0].tolerance, 0.01);
    power--
  ) {
    if (!opening || Math.abs(Math.log10(opening) - power) > 0.3) reaches.push(10 ** power);
  }
  if (opening) reaches.push(opening);
  shown.reach = opening;
  for (const reach of reaches.sort((a, b) => (b ?? Infinity) - (a ?? Infinity))) {
    const button = Object.assign(document.createElement("button"), {
      type: "button",
      textContent: reach ? lengthText(reach) : "whole run",
    });
    button.setAttribute("aria-pressed", reach === opening);
    button.addEventListener("click", () => {
      for (const other of byId("reaches").querySelectorAll("button"))
        other.setAttribute("aria-pressed", other === button);
      shown.reach = reach;
      drawViews();
    });
    byId("reaches").append(button);
  }
}

function zoomTogether() {
  for (const plot of timedPlots) {
    plot.on("plotly_relayout", () => {
      const { range } = plot.layout.xaxis;
      for (const other of timedPlots.filter((each) => String(each.layout.xaxis.range) !== String(range))) {
        Plotly.update(other, {}, { "xaxis.range": [...range] });
      }
      moveCursors();
    });
  }
}

Object.assign(slider, { min: 0, max: clock.end, step: "any", value: clock.end });
slider.addEventListener("input", () => {
  play(false);
  showTime(slider.valueAsNumber);
});
byId("play").addEventListener("click", () => play(!play.run));
for (const button of document.querySelectorAll("button[data-time]")) {
  button.addEventListener("click", () => {
    showTime(Number(button.dataset.time));
    byId("trajectory").scrollIntoView({ behavior: "smooth" });
  });
}
for (const box of document.querySelectorAll("input[data-flight]")) {
  box.addEventListener("change", () => {
    hiddenFlights[box.checked ? "delete" : "add"](Number(box.dataset.flight));
    chooseFlights();
    drawFigures();
    showTime(shown.time);
  });
}
chooseFlights();
offerReaches();
showClock();
drawings.push(drawViews(), drawings[0].then(zoomTogether));
