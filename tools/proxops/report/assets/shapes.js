// The things near the target as Plotly traces. A view has a `frame`, two or three `axes`, and a `unit` in metres.
"use strict";

const ZONE_COLOUR = "#d92d20";
const CORRIDOR_COLOUR = "#12a06a";
const INK = "#1d2939";
const HEADINGS = 24;
const asPath = (point) => point.map((value) => [value]);
const is3d = (view) => view.axes.length === 3;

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

// `arms` are its three semi-axes, as vectors.
function ellipsoid(view, centre, [a, b, c], color, opacity) {
  const turn = steps(48, 2 * Math.PI).slice(1);
  const rings = steps(24, Math.PI).map((polar) => {
    const [middle, width] = [plus(centre, c, Math.cos(polar)), Math.sin(polar)];
    return pathOf(turn.map((angle) => plus(plus(middle, a, width * Math.cos(angle)), b, width * Math.sin(angle))));
  });
  return mesh(view, rings, color, opacity);
}

const sphereArms = (radius) => UNITS.map((axis) => scaled(axis, radius));

// An ellipsoid's outline in a flat view: in each direction, its furthest point.
function ellipse(view, centre, arms) {
  const points = steps(180, 2 * Math.PI).map((angle) => {
    const way = plus(scaled(UNITS[view.axes[0]], Math.cos(angle)), UNITS[view.axes[1]], Math.sin(angle));
    const shares = unit(arms.map((arm) => dot(arm, way)));
    return arms.reduce((point, arm, k) => plus(point, arm, shares[k]), centre);
  });
  return placed(view, pathOf(points));
}

// The convex hull of some points in a flat view (Andrew's monotone chain).
function outline(view, points) {
  const [u, v] = view.axes;
  const sorted = [...points].sort((a, b) => a[u] - b[u] || a[v] - b[v]);
  const bend = (a, b, c) => (b[u] - a[u]) * (c[v] - a[v]) - (b[v] - a[v]) * (c[u] - a[u]);
  const half = (chain, point) => {
    while (chain.length > 1 && bend(chain.at(-2), chain.at(-1), point) <= 0) chain.pop();
    return [...chain, point];
  };
  return placed(view, pathOf([...sorted.reduce(half, []), ...sorted.reverse().reduce(half, []).slice(1)]));
}

// A region that does not hold at the slider's time is only dashed.
function region(edge, name, color, shade, holds) {
  const filled = holds ? { fill: "toself", fillcolor: color + shade, hoveron: "points" } : {};
  const style = { color, width: 1, dash: holds ? "solid" : "dash" };
  return { ...edge, name, mode: "lines", line: style, hoverinfo: "name", ...filled };
}

// A track's zones and corridors as they stand in a frame at one time.
function limitsIn(track, frame, time) {
  const moment = momentOf(track, time);
  const holds = (each) => each.phases.includes(track.phase[moment.row]);
  const zones = track.zones.map((zone) => {
    const turn = turnBetween(track, zone.frame, frame, moment);
    const isRound = zone.semi_axes.every((each) => each === zone.semi_axes[0]);
    return {
      holds: holds(zone),
      centre: turned(turn, between(zone.centre, momentOf(zone, time))),
      arms: UNITS.map((axis, k) => turned(isRound ? UNTURNED : turn, scaled(axis, zone.semi_axes[k]))),
    };
  });
  const corridors = track.corridors.map((corridor) => {
    const turn = turnBetween(track, corridor.frame, frame, moment);
    const rings = corridor.rings.map((ring) => pointsOf(ring).map((point) => turned(turn, point)));
    return { holds: holds(corridor), rings };
  });
  return { zones, corridors };
}

// Flights often share their zones and corridor, which would darken with every copy.
function distinct(things) {
  return [...new Map(things.map((thing) => [JSON.stringify(thing), thing])).values()];
}

function limitTraces(view, tracks, time) {
  const limits = tracks.map((track) => limitsIn(track, view.frame, time));
  const drawn = (kind) => distinct(limits.flatMap((each) => each[kind])).filter((each) => each.holds || !is3d(view));
  const keys = limits.map(({ zones, corridors }) => new Set([...zones, ...corridors].map((each) => JSON.stringify(each))));
  // One that binds only some of the chasers names them, and is edged in the first one's colour.
  const owned = (trace, thing) => {
    const key = JSON.stringify(thing);
    const owners = tracks.filter((_, k) => keys[k].has(key));
    if (owners.length === tracks.length) return trace;
    const name = `${trace.name} of ${owners.map((each) => each.label).join(", ")}`;
    return { ...trace, name, line: { ...trace.line, color: owners[0].colour } };
  };
  const moving = view.frame === "hill" ? tracks.flatMap((track) => track.zones) : [];
  return [
    ...drawn("zones").map((zone) => {
      const { centre, arms, holds } = zone;
      if (is3d(view)) return ellipsoid(view, centre, arms, ZONE_COLOUR, 0.15);
      return owned(region(ellipse(view, centre, arms), "keep-out zone", ZONE_COLOUR, "1c", holds), zone);
    }),
    ...moving
      .filter((zone) => zone.time.length > 1)
      .map((zone) => line(view, zone.centre, "path of a keep-out zone", { color: ZONE_COLOUR, width: 1, dash: "dot" })),
    ...drawn("corridors").map((corridor) => {
      const { rings, holds } = corridor;
      if (is3d(view)) return mesh(view, rings.slice(0, 2).map(pathOf), CORRIDOR_COLOUR, 0.3);
      return owned(region(outline(view, rings.flat()), "corridor", CORRIDOR_COLOUR, "38", holds), corridor);
    }),
  ];
}

function tableCorners([x, y]) {
  return [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]].map(([u, v]) => [(u * x) / 2, (v * y) / 2, 0]);
}

function goalIn(track, goal, frame, time) {
  return turned(turnBetween(track, goal.frame, frame, momentOf(track, time)), goal.position);
}

function goalTraces(view, track, time) {
  const style = { color: track.colour, symbol: "diamond-open", size: 9 };
  const traces = track.waypoints.map((goal) =>
    marker(view, goalIn(track, goal, view.frame, time), "a phase's goal", { ...style, size: 6 }),
  );
  if (!track.goal) return traces;
  const centre = goalIn(track, track.goal, view.frame, time);
  const edge = { name: "tolerance", mode: "lines", line: { color: track.colour, width: 1, dash: "dot" } };
  const tolerance = is3d(view) ? [] : [{ ...ellipse(view, centre, sphereArms(track.tolerance)), ...edge }];
  return [...traces, marker(view, centre, "goal", style), ...tolerance];
}

function chaserTraces(view, track, path, now, width) {
  const style = { color: track.colour };
  return [
    line(view, path, track.label, { ...style, width }),
    marker(view, pointAt(path, 0), `${track.label}, start`, { ...style, symbol: "circle-open", size: 8 }),
    marker(view, now, `${track.label}, now`, { ...style, size: 11, line: { color: "#fff", width: 1.5 } }),
  ];
}

// A line from a body's centre to its port; and on a table, whiskers along its x axis, evenly apart in time.
function bodyTraces(view, track, moment) {
  const arm = (when, point) => [undefined, point].map((each) => chaserIn(track, view.frame, when, each));
  const traces = [];
  if (track.port) traces.push(line(view, pathOf(arm(moment, track.port)), "to its port", { color: INK, width: 2 }));
  if (track.table && track.body) {
    const nose = [track.body.size, 0, 0];
    const whiskers = steps(HEADINGS, track.time.at(-1)).map((time) => arm(momentOf(track, time), nose));
    const apart = pathOf(whiskers.flatMap((each) => [...each, [NaN, NaN, NaN]]));
    traces.push({ ...line(view, apart, "headings", { color: track.colour, width: 1 }), opacity: 0.5 });
    traces.push(line(view, pathOf(arm(moment, nose)), "heading", { color: INK, width: 2.5 }));
  }
  return traces;
}

function nearTraces(view, everyone, time) {
  // A flight that never used a frame has no record of where that stood.
  const tracks = everyone.filter((track) => view.frame === "hill" || track.turns[view.frame]);
  const tables = distinct(tracks.map((track) => track.table?.size).filter(Boolean));
  return [
    ...tables.map((size) => line(view, pathOf(tableCorners(size)), "the table's edge", { color: INK, width: 2 })),
    ...limitTraces(view, tracks, time),
    marker(view, [0, 0, 0], "target", { color: INK, symbol: "square", size: 8 }),
    ...tracks.flatMap((track) => goalTraces(view, track, time)),
    ...tracks.flatMap((track) => {
      const moment = momentOf(track, time);
      const own = chaserTraces(view, track, pathIn(track, view.frame), chaserIn(track, view.frame, moment), 2);
      return [...bodyTraces(view, track, moment), ...own];
    }),
  ];
}
