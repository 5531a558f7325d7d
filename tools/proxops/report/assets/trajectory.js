// The views of the trajectory: the whole run, close-ups in any frame, and the orbit.
"use strict";

const HILL_AXES = ["R-bar: radial, x", "V-bar: along-track, y", "H-bar: cross-track, z"];
const isOnTable = report.tracks.every((track) => track.table);
const FRAME_TITLES = { hill: isOnTable ? "Table's" : "Hill", target: "Target's", inertial: "Inertial", sun: "Sun" };
const { clock } = report;
const shown = { time: clock.end, reach: null, frame: "hill", tracks: report.tracks };
// Each view that follows the slider, by its element's id.
const views = {};

const finite = (values) => values.filter(Number.isFinite);
const rounded = (value, digits = 4) => Number(value.toPrecision(digits));

function lengthText(metres, digits = 4) {
  const size = Math.abs(metres);
  const [name, each] = size >= 1e3 ? ["km", 1e3] : size >= 1 ? ["m", 1] : size >= 0.01 ? ["cm", 0.01] : ["mm", 1e-3];
  return `${rounded(metres / each, digits)} ${name}`;
}

// The box that holds the target, and every path as it lies in a frame.
function boundsIn(frame) {
  const paths = report.tracks.map((track) => pathIn(track, frame));
  return [0, 1, 2].map((axis) => {
    const values = paths.flatMap((path) => finite(path[axis]));
    return [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 0)];
  });
}

const extentOf = (bounds) => Math.max(0.1, ...bounds.map(([low, high]) => high - low));
const extent = extentOf(boundsIn("hill"));

function closeUpBox() {
  const [first] = report.tracks;
  if (shown.reach) {
    const focus = first.goal ? goalIn(first, first.goal, shown.frame, shown.time) : [0, 0, 0];
    return focus.map((middle) => [middle - shown.reach, middle + shown.reach]);
  }
  const bounds = boundsIn(shown.frame);
  return bounds.map(([low, high]) => [-0.55, 0.55].map((side) => (low + high) / 2 + side * extentOf(bounds)));
}

function drawNear(id, axes, frame, box) {
  const isFar = (box ? box[0][1] - box[0][0] : extent) > 2e3;
  const view = { axes, frame, unit: isFar ? 1e3 : 1 };
  const [xaxis, yaxis, zaxis] = axes.map((axis) => {
    const name = frame === "hill" && !isOnTable ? HILL_AXES[axis] : "xyz"[axis];
    const range = box ? { range: box[axis].map((end) => end / view.unit) } : {};
    return { title: { text: `${name} (${isFar ? "km" : "m"})` }, ...range };
  });
  const layout = zaxis
    ? sceneLayout([xaxis, yaxis, zaxis], { x: -0.95, y: -1.65, z: 0.5 })
    : { xaxis, yaxis: { ...yaxis, ...(box || isOnTable ? { scaleanchor: "x" } : {}) } };
  // While the revision stays the same, Plotly keeps the reader's own zoom.
  const uirevision = box ? `${frame} ${shown.reach}` : "whole";
  // A drift would shrink the whole run to a dot, so only the close-ups have it.
  const drifts = (box && frame === "hill" ? shown.tracks.filter((track) => track.drift) : []).map((track) =>
    line(view, track.drift, `${track.label}, drift`, { color: track.colour, width: 1.5, dash: "dot" }),
  );
  return draw(id, [...nearTraces(view, shown.tracks, shown.time), ...drifts], { ...layout, uirevision });
}

function drawCloseUp(id, axes) {
  const names = axes.map((axis) => (shown.frame === "hill" && !isOnTable ? HILL_AXES[axis].slice(0, 5) : "xyz"[axis]));
  const what = axes.length === 3 ? " in 3-D" : `: ${names.join(" and ")}, to scale`;
  byId(id).previousElementSibling.textContent = `${FRAME_TITLES[shown.frame]} frame${what}`;
  return drawNear(id, axes, shown.frame, closeUpBox());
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
  const orbits = inOrbit.filter((track) => shown.tracks.includes(track)).flatMap((track) => {
    const now = pointAt(track.inertial, rowAt(track.time, shown.time));
    const [path, ...markers] = chaserTraces(view, track, track.inertial, now, 1.5);
    return [
      isSparse(track.inertial)
        ? { ...path, mode: "markers", marker: { color: track.colour, size: 1 } }
        : path,
      ...markers,
    ];
  });
  const axes = ["x", "y", "z"].map((name) => ({ title: { text: `${name} (km)` }, range: [-reach, reach] }));
  const layout = { ...sceneLayout(axes, { x: 1.45, y: -1.15, z: 0.45 }), uirevision: "kept" };
  return draw("inertial", [ellipsoid(view, [0, 0, 0], sphereArms(earth), "#a5cdee", 0.5), ...orbits], layout);
}

// Over hundreds of orbits the points are so far apart that lines would cut through the Earth.
function isSparse(path) {
  const apart = (row) => Math.hypot(...path.map((values) => values[row] - values[row - 1]));
  return path[0].some((_, row) => row > 0 && apart(row) > 0.4 * Math.hypot(...pointAt(path, row)));
}

// A row of buttons, of which the one for `shown[key]` is pressed.
function offer(id, key, choices, nameOf) {
  byId(id).hidden = choices.length < 2;
  for (const choice of choices) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: nameOf(choice) });
    button.setAttribute("aria-pressed", choice === shown[key]);
    button.addEventListener("click", () => {
      for (const other of byId(id).querySelectorAll("button")) other.setAttribute("aria-pressed", other === button);
      shown[key] = choice;
      drawViews();
    });
    byId(id).append(button);
  }
}

// The first view holds the last corridor, in its own frame, or else the whole run. The others close in tenfold.
function offerCloseUps() {
  const [first] = report.tracks;
  const corridor = first.corridors.at(-1);
  shown.reach = corridor ? rounded(1.2 * corridor.reach, 2) : null;
  shown.frame = corridor?.frame ?? first.goal?.frame ?? "hill";
  const reaches = [null, ...(corridor ? [shown.reach] : [])];
  for (let power = Math.floor(Math.log10(extent / 2)); 10 ** power >= Math.max(first.tolerance, 0.01); power--) {
    if (!corridor || Math.abs(Math.log10(shown.reach) - power) > 0.3) reaches.push(10 ** power);
  }
  reaches.sort((a, b) => (b ?? Infinity) - (a ?? Infinity));
  offer("reaches", "reach", reaches, (reach) => (reach ? lengthText(reach) : "whole run"));
  const frames = new Set(["hill", ...report.tracks.flatMap((track) => track.frames)]);
  offer("frames", "frame", [...frames], (frame) => FRAME_TITLES[frame]);
}

function drawViews(isWanted = () => true) {
  const drawn = Object.entries(views).filter(([id]) => byId(id) && isWanted(id));
  return Promise.all(drawn.map(([id, drawView]) => drawView(id)));
}

// A table is seen from above, with z up.
const PLANE = isOnTable ? [0, 1] : [1, 0];
Object.assign(views, {
  "hill-whole": (id) => drawNear(id, PLANE, "hill"),
  "hill-plane": (id) => drawCloseUp(id, PLANE),
  "hill-above": (id) => drawCloseUp(id, [1, 2]),
  "hill-space": (id) => drawCloseUp(id, [1, 2, 0]),
  inertial: drawInertial,
});
offerCloseUps();
