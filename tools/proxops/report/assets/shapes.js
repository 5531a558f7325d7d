// The things in the Hill frame as Plotly traces. A view has `axes`, two or three, and a `unit` in metres.
"use strict";

const ZONE_COLOUR = "#d92d20";
const CORRIDOR_COLOUR = "#12a06a";
const INK = "#1d2939";
const steps = (count, end) => Array.from({ length: count + 1 }, (_, step) => (end * step) / count);
const pointAt = (path, row) => path.map((values) => values[row]);
const asPath = (point) => point.map((value) => [value]);
const is3d = (view) => view.axes.length === 3;

// The last row at or before `time`.
function rowAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    [low, high] = times[middle] <= time ? [middle, high] : [low, middle - 1];
  }
  return low;
}

function placed(view, path) {
  const [x, y, z] = view.axes.map((axis) => path[axis].map((value) => value / view.unit));
  return z ? { type: "scatter3d", x, y, z } : { x, y };
}

function marker(view, point, name, style) {
  const size = style.size * (is3d(view) ? 0.5 : 1);
  return { ...placed(view, asPath(point)), name, mode: "markers", marker: { ...style, size } };
}

function line(view, path, name, style) {
  return {
    ...placed(view, path),
    name,
    mode: "lines",
    line: { ...style, simplify: false, width: style.width * (is3d(view) ? 2 : 1) },
  };
}

// A surface through rings of as many points each.
function mesh(view, rings, color, opacity) {
  const count = rings[0][0].length;
  const faces = { i: [], j: [], k: [] };
  for (let corner = 0; corner < count * (rings.length - 1); corner++) {
    const next = corner - (corner % count) + ((corner + 1) % count);
    faces.i.push(corner, next);
    faces.j.push(next, next + count);
    faces.k.push(corner + count, corner + count);
  }
  const points = [0, 1, 2].map((axis) => rings.flatMap((ring) => [...ring[axis]]));
  const lighting = { ambient: 0.9, diffuse: 0.25, specular: 0 };
  return { ...placed(view, points), ...faces, type: "mesh3d", color, opacity, lighting, hoverinfo: "skip" };
}

function sphere(view, [x, y, z], radius, color, opacity) {
  const turn = steps(48, 2 * Math.PI).slice(1);
  const rings = steps(24, Math.PI).map((polar) => [
    turn.map((angle) => x + radius * Math.sin(polar) * Math.cos(angle)),
    turn.map((angle) => y + radius * Math.sin(polar) * Math.sin(angle)),
    turn.map(() => z + radius * Math.cos(polar)),
  ]);
  return mesh(view, rings, color, opacity);
}

function circle(view, centre, radius) {
  const turn = steps(180, 2 * Math.PI);
  const [x, y] = [Math.cos, Math.sin].map((wave, k) =>
    turn.map((angle) => (centre[view.axes[k]] + radius * wave(angle)) / view.unit),
  );
  return { x, y };
}

function region(outline, name, color, shade) {
  return {
    ...outline,
    name,
    mode: "lines",
    line: { color, width: 1 },
    fill: "toself",
    fillcolor: color + shade,
    hoverinfo: "name",
    hoveron: "points",
  };
}

function zoneTraces(view, zone, time) {
  const centre = pointAt(zone.centre, rowAt(zone.time, time));
  const body = is3d(view)
    ? sphere(view, centre, zone.radius, ZONE_COLOUR, 0.15)
    : region(circle(view, centre, zone.radius), "keep-out zone", ZONE_COLOUR, "1c");
  if (zone.time.length === 1) return [body];
  return [
    body,
    line(view, zone.centre, "path of a keep-out zone", { color: ZONE_COLOUR, width: 1, dash: "dot" }),
  ];
}

function corridorTrace(view, corridor) {
  if (is3d(view)) return mesh(view, corridor.wall, CORRIDOR_COLOUR, 0.3);
  const [x, y] = corridor.outlines[view.axes[1]].map((values) =>
    [...values, values[0]].map((value) => value / view.unit),
  );
  return region({ x, y }, "corridor", CORRIDOR_COLOUR, "38");
}

function goalTraces(view, track) {
  const traces = [marker(view, track.goal, "goal", { color: track.colour, symbol: "diamond-open", size: 9 })];
  const edge = {
    name: "tolerance",
    mode: "lines",
    line: { color: track.colour, width: 1, dash: "dot" },
    hoverinfo: "name",
  };
  return is3d(view) ? traces : [...traces, { ...circle(view, track.goal, track.tolerance), ...edge }];
}

function chaserTraces(view, track, path, time, width) {
  const now = pointAt(path, rowAt(track.time, time));
  const traces = [
    line(view, path, track.label, { color: track.colour, width }),
    marker(view, pointAt(path, 0), `${track.label}, start`, {
      color: track.colour,
      symbol: "circle-open",
      size: 8,
    }),
    marker(view, now, `${track.label}, now`, {
      color: track.colour,
      size: 11,
      line: { color: "#fff", width: 1.5 },
    }),
  ];
  return traces.map((trace) => ({ ...trace, flight: track.flight }));
}

// Flights often share their zones and corridor, which would darken with every copy.
function distinct(things) {
  return [...new Map(things.filter(Boolean).map((thing) => [JSON.stringify(thing), thing])).values()];
}

function hillTraces(view, tracks, zones, corridors, time) {
  return [
    ...zones.flatMap((zone) => zoneTraces(view, zone, time)),
    ...corridors.map((corridor) => corridorTrace(view, corridor)),
    marker(view, [0, 0, 0], "target", { color: INK, symbol: "square", size: 8 }),
    ...tracks.filter((track) => track.goal).flatMap((track) => goalTraces(view, track)),
    ...tracks.flatMap((track) => chaserTraces(view, track, track.position, time, 2)),
  ];
}
