// The bodies in the Hill frame, with their ports and firing thrusters. A body too small to see gets an inset.
"use strict";

const SPACE = [9, 14, 28];
const PLANETS = { earth: [26, 68, 120], moon: [72, 74, 80], mars: [112, 62, 40] };
const [TARGET_GREY, PORT_GOLD] = [
  [205, 211, 220],
  [240, 190, 70],
];
const AXIS_COLOURS = ["#ff8a65", "#6ee7a8", "#7cc4ff"];
const [LABEL_COLOUR, INSET] = ["#d0d8e6", 150];
const sceneCanvas = byId("bodies");
const camera = sceneCanvas && openingCamera();

// In orbit, up is radial and the last of the approach is seen from the side. A table is seen from above.
function openingCamera() {
  if (isOnTable) return { axes: [2, 0, 1], azimuth: -Math.PI / 2, elevation: 1.05, zoom: 1 };
  const [, y, z] = report.tracks[0].position.map((values) => values.at(-1) || 0);
  return { axes: [0, 1, 2], azimuth: Math.atan2(z, y) + (y > 0 ? -1.1 : 1.1), elevation: 0.24, zoom: 1 };
}

function painterFor(box, focus, radius) {
  const [up, first, second] = camera.axes.map((axis) => UNITS[axis]);
  const level = plus(scaled(first, Math.cos(camera.azimuth)), second, Math.sin(camera.azimuth));
  const back = plus(scaled(level, Math.cos(camera.elevation)), up, Math.sin(camera.elevation));
  return new Painter(sceneCanvas.getContext("2d"), box, focus, back, up, radius / HALF_VIEW);
}

// The planet below, at its true size.
function skyOf(track) {
  if (!track.inertial) return Object.assign(() => SPACE, { key: "none" });
  const limb = Math.asin(Math.min(1, track.earth_km / norm(pointAt(track.inertial, track.time.length - 1))));
  const ground = PLANETS[track.planet];
  const colourOf = (sight) => {
    const above = Math.acos(-sight[0]) - limb;
    const haze = Math.exp(-Math.abs(above) / (above > 0 ? 0.008 : 0.05));
    const behind = above > 0 ? SPACE : scaled(ground, 0.6);
    return plus(scaled(behind, 1 - haze), ground, 1.35 * haze);
  };
  return Object.assign(colourOf, { key: `${track.planet} ${limb}` });
}

// Every chaser, and the first one's target, as they stand at the slider's time.
function bodiesNow() {
  const tinted = (colour) => [1, 3, 5].map((at) => 105 + 0.62 * parseInt(colour.slice(at, at + 2), 16));
  const bodies = shown.tracks.map((track) => {
    const moment = momentOf(track, shown.time);
    const centre = between(track.position, moment);
    return { name: track.label, shape: track.body, colour: tinted(track.colour), track, moment, centre };
  });
  const host = bodies.find((each) => each.track.target) ?? bodies[0];
  const own = { name: "target", isTarget: true, colour: TARGET_GREY, centre: [0, 0, 0] };
  const target = host && { ...host, ...own, shape: host.track.target };
  return [...bodies, target].filter((each) => each && Number.isFinite(norm(each.centre)));
}

function paintBody(painter, { shape, colour, track, moment, centre }) {
  if (!shape) return painter.spot(centre, 4, `rgb(${colour})`);
  const { hull, collar, size } = shape;
  const along = (frame, vector) => turned(turnAt(track, frame, moment), vector);
  const at = (frame, point) => plus(centre, along(frame, point));
  const solid = (part, tint) => painter.solid(part.faces.map((face) => face.map((point) => at(part.frame, point))), tint);
  // What is fixed to the hull is painted after it if that side faces the camera, and otherwise before.
  const fitting = (frame, position, side, paint) => ({
    isInFront: painter.faces(at(frame, position), along(frame, side)),
    paint,
  });
  const fittings = UNITS.map((axis, k) => {
    const [foot, tip, label] = [0, 0.4, 0.52].map((more) => scaled(axis, shape.arms[k] + more * size));
    return fitting(hull.frame, foot, axis, () => {
      if (collar && dot(along(collar.frame, collar.side), along(hull.frame, axis)) > 0.9) return;
      painter.line([at(hull.frame, foot), at(hull.frame, tip)], AXIS_COLOURS[k], 1.5);
      if (size * painter.pixelsAMetre(centre) > 25) painter.label("xyz"[k], at(hull.frame, label), AXIS_COLOURS[k]);
    });
  });
  if (collar) fittings.push(fitting(collar.frame, collar.position, collar.side, () => solid(collar, PORT_GOLD)));
  for (const { position, exhaust, side, firing, isolated_s: shut } of shape.thrusters) {
    const [nozzle, level] = [at("body", position), firing[moment.row] / 255];
    const isShut = shut !== null && shown.time >= shut;
    const paint = () => {
      painter.spot(nozzle, (isShut ? 0.06 : 0.035) * size * painter.pixelsAMetre(nozzle), isShut ? "#ff4d3d" : "#323b4d");
      const length = size * (0.25 + 0.75 * level);
      if (level) painter.plume(nozzle, plus(nozzle, along("body", exhaust), length), 0.16 * length);
    };
    fittings.push(fitting("body", position, side, paint));
  }
  for (const each of fittings) if (!each.isInFront) each.paint();
  solid(hull, colour);
  for (const each of fittings) if (each.isInFront) each.paint();
}

function paintLimits(painter) {
  const limits = shown.tracks.map((track) => limitsIn(track, "hill", shown.time));
  const inForce = (kind) => distinct(limits.flatMap((each) => each[kind])).filter((each) => each.holds);
  for (const { centre, arms } of inForce("zones")) {
    arms.forEach((arm, k) => {
      const onRing = (angle) => plus(plus(centre, arm, Math.cos(angle)), arms[(k + 1) % 3], Math.sin(angle));
      painter.line(steps(96, 2 * Math.PI).map(onRing), "#ff6b5e70");
    });
  }
  for (const { rings } of inForce("corridors")) {
    const [mouth, rim] = rings;
    for (const share of [1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32]) {
      const ring = mouth.map((point, k) => plus(point, plus(rim[k], point, -1), share));
      painter.line(ring, "#3ddc9760", 1, true);
    }
    for (let k = 0; k < mouth.length; k += 6) painter.line([mouth[k], rim[k]], "#3ddc9750");
  }
}

// The table, and each float's goal with the heading that it asks for.
function paintTable(painter) {
  const floor = -Math.max(0, ...shown.tracks.map((track) => track.body?.arms[2] ?? 0));
  for (const size of distinct(shown.tracks.map((track) => track.table?.size).filter(Boolean))) {
    const corners = tableCorners(size).map(([x, y]) => [x, y, floor]);
    painter.polygon(corners, "#252f42");
    painter.line(corners, "#93a1b8", 1.5);
  }
  for (const track of shown.tracks.filter((each) => each.table && each.goal?.turn && each.body)) {
    const centre = goalIn(track, track.goal, "hill", shown.time);
    const turn = composed(turnAt(track, track.goal.frame, momentOf(track, shown.time)), track.goal.turn);
    const around = (angle) => plus(centre, turned(turn, [Math.cos(angle), Math.sin(angle), 0]), track.body.size);
    painter.line([centre, ...steps(48, 2 * Math.PI).map(around)], "#3ddc97");
  }
}

function paintAxes(painter) {
  const origin = [66, painter.box[3] - 30];
  const names = isOnTable ? ["x", "y"] : ["R-bar", "V-bar", "H-bar"];
  names.forEach((name, k) => {
    const way = [dot(UNITS[k], painter.right), -dot(UNITS[k], painter.up)];
    const { context } = painter;
    context.beginPath();
    for (const point of [origin, plus(origin, way, 30)]) context.lineTo(...point);
    Object.assign(context, { strokeStyle: "#93a1b8", lineWidth: 1 }).stroke();
    const side = Math.abs(unit(way)[0]) < 0.2 ? "center" : way[0] > 0 ? "left" : "right";
    painter.text(name, plus(origin, unit(way), 30 * norm(way) + 7), "#93a1b8", side);
  });
}

function paintInset(body, box) {
  const painter = painterFor(box, body.centre, 1.75 * body.shape.size);
  const { context } = painter;
  context.save();
  context.beginPath();
  context.roundRect(...box, 6);
  Object.assign(context, { fillStyle: "#131b2ef0", strokeStyle: "#3a4660", lineWidth: 1 }).fill();
  context.stroke();
  context.clip();
  paintBody(painter, body);
  painter.text(body.name, [box[0] + 8, box[1] + 12], LABEL_COLOUR);
  context.restore();
}

// The camera holds every body, however it may turn; or else the whole table.
function framing(bodies, box) {
  const size = shown.tracks[0]?.table?.size;
  if (size) return painterFor(box, [0, 0, 0], (0.56 * Math.max(...size)) / camera.zoom);
  const ends = UNITS.map((_, axis) =>
    [-1, 1].map((side) => side * Math.max(0, ...bodies.map((each) => side * each.centre[axis] + (each.shape?.size ?? 0)))),
  );
  const focus = ends.map(([low, high]) => (low + high) / 2);
  const { right, up, back } = painterFor(box, focus, 1);
  const needs = bodies.map(({ centre, shape }) => {
    const [offset, room] = [plus(centre, focus, -1), shape?.size ?? 0];
    const across = ((1.15 * Math.abs(dot(offset, right)) + 1.2 * room) * Math.min(box[2], box[3])) / box[2];
    return Math.max(across, 1.15 * Math.abs(dot(offset, up)) + 0.9 * room) + HALF_VIEW * Math.max(0, dot(offset, back));
  });
  return painterFor(box, focus, Math.max(0.2, ...needs) / camera.zoom);
}

views.bodies = () => {
  const box = [0, 0, sceneCanvas.clientWidth, sceneCanvas.clientHeight];
  if (!box[2]) return;
  Object.assign(sceneCanvas, { width: box[2] * devicePixelRatio, height: box[3] * devicePixelRatio });
  sceneCanvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
  const bodies = bodiesNow();
  const painter = framing(bodies, box);
  painter.backdrop(skyOf(report.tracks[0]));
  paintTable(painter);
  paintLimits(painter);
  for (const track of shown.tracks) {
    const moment = momentOf(track, shown.time);
    track.points ??= pointsOf(track.position);
    painter.line([...track.points.slice(0, moment.row + 1), between(track.position, moment)], "#9fd0f590", 1.2);
  }
  for (const body of bodies.toSorted((a, b) => painter.depth(b.centre) - painter.depth(a.centre))) {
    const radius = (body.shape?.size ?? 0) * painter.pixelsAMetre(body.centre);
    if (body.shape || !isOnTable || !body.isTarget) paintBody(painter, radius > 4 ? body : { ...body, shape: null });
    if (radius < 25 && !isOnTable) painter.label(body.name, body.centre, LABEL_COLOUR, 1.5 * radius + 13);
  }
  const tiny = bodies.filter(({ shape, centre }) => shape && shape.size * painter.pixelsAMetre(centre) < INSET / 4);
  const side = Math.min(INSET, box[2] / 3);
  [tiny.find((each) => each.isTarget), tiny.find((each) => !each.isTarget)].forEach(
    (body, k) => body && paintInset(body, [k ? box[2] - side - 8 : 8, 8, side, side]),
  );
  paintAxes(painter);
  const lit = bodies.flatMap(({ shape, moment }) => shape?.thrusters.filter((each) => each.firing[moment.row]) ?? []);
  if (shown.tracks.length === 1 && lit.length) {
    const names = lit.length > 12 ? `${lit.length} thrusters` : lit.map((each) => each.name).join("  ");
    painter.text(`firing: ${names}`, [box[2] - 10, box[3] - 14], "#ffc247", "right");
  }
};

if (sceneCanvas) {
  sceneCanvas.addEventListener("pointerdown", (event) => sceneCanvas.setPointerCapture(event.pointerId));
  sceneCanvas.addEventListener("pointermove", (event) => {
    if (!sceneCanvas.hasPointerCapture(event.pointerId)) return;
    camera.azimuth -= event.movementX / 150;
    camera.elevation = Math.max(-1.55, Math.min(1.55, camera.elevation + event.movementY / 150));
    views.bodies();
  });
  sceneCanvas.addEventListener("wheel", (event) => {
    if (!event.shiftKey && !event.ctrlKey) return;
    event.preventDefault();
    camera.zoom = Math.max(0.01, Math.min(100, camera.zoom * 2 ** (-(event.deltaY || event.deltaX) / 300)));
    views.bodies();
  });
  new ResizeObserver(() => views.bodies()).observe(sceneCanvas);
}
