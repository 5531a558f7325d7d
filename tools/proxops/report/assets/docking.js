// The view down the docking axis: the chaser's port against the target's, to scale.
"use strict";

const FLAT = { axes: [0, 1], unit: 1 };
const degreesText = (radians) => `${(Math.abs(radians) * (180 / Math.PI)).toFixed(2)} deg`;

// The least round number that holds a value, so that the scale moves in steps.
function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 1.5, 2, 3, 5, 10].find((step) => step * decade >= value * (1 - 1e-9));
}

// The way so far since it last came in front of the port, and a cross that rolls with the chaser.
function portTraces(view, track, moment, reach) {
  const { offset, angles } = track.docking;
  const now = between(offset, moment);
  let first = moment.row + 1;
  while (first > 0 && offset[2][first - 1] > -track.docking.limit) first--;
  const way = offset.map((values, axis) => [...values.subarray(first, moment.row + 1), now[axis]]);
  const traces = [{ ...line(view, way, track.label, { color: track.colour, width: 1 }), opacity: 0.55 }];
  if (angles) {
    const roll = angles[1][moment.row];
    const [right, up] = [roll, roll + Math.PI / 2].map((angle) => [Math.cos(angle), Math.sin(angle), 0]);
    const arms = [plus(now, right, -0.2 * reach), plus(now, right, 0.2 * reach), [NaN, NaN, NaN]];
    const mast = [plus(now, up, -0.1 * reach), plus(now, up, 0.3 * reach)];
    traces.push(line(view, pathOf([...arms, ...mast]), "roll", { color: track.colour, width: 2.5 }));
  }
  const style = { color: track.colour, size: 11, line: { color: "#fff", width: 1.5 } };
  return [...traces, marker(view, now, `${track.label}, port`, style)];
}

function portReadout({ offset, angles }, moment) {
  const [right, up, out] = between(offset, moment);
  if (!Number.isFinite(right + up + out)) return [];
  const gap = Math.abs(out) < 5e-4 ? "touching" : `${lengthText(Math.abs(out), 3)} ${out > 0 ? "to go" : "behind it"}`;
  const turn = angles ? [`angle ${degreesText(angles[0][moment.row])}, roll ${degreesText(angles[1][moment.row])}`] : [];
  return [`${gap}, ${lengthText(Math.hypot(right, up), 3)} off the axis`, ...turn];
}

views["docking-axis"] = (id) => {
  const tracks = shown.tracks.filter((track) => track.docking);
  const moments = tracks.map((track) => momentOf(track, shown.time));
  const { limit, titles, wall } = (tracks[0] ?? report.tracks.find((track) => track.docking)).docking;
  const places = tracks.map((track, k) => between(track.docking.offset, moments[k]));
  const reach = roundedUp(1.25 * Math.max(limit, ...finite(places.map(([right, up]) => Math.hypot(right, up)))));
  const [name, size] = reach > 2e3 ? ["km", 1e3] : reach >= 1 ? ["m", 1] : ["cm", 0.01];
  const view = { ...FLAT, unit: size };
  const circle = (radius) => ellipse(view, [0, 0, 0], sphereArms(radius));
  const traces = [region(circle(limit), "the offset allowed", CORRIDOR_COLOUR, "24", true)];
  if (wall && places[0]?.[2] >= 0) {
    traces.push(region(circle(wall[0] + wall[1] * places[0][2]), "the corridor's wall here", CORRIDOR_COLOUR, "", false));
  }
  traces.push(...tracks.flatMap((track, k) => portTraces(view, track, moments[k], reach)));
  const [xaxis, yaxis] = titles.map((title) => ({
    title: { text: `${title} (${name})` },
    range: [-reach / size, reach / size],
    zerolinecolor: "#667085",
  }));
  const text = tracks.length === 1 ? portReadout(tracks[0].docking, moments[0]).join("<br>") : "";
  const above = { xref: "paper", yref: "paper", x: 0.5, y: 1, yanchor: "bottom", showarrow: false };
  const annotations = text ? [{ ...above, text }] : [];
  const layout = { xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, annotations, margin: { t: 34 } };
  return draw(id, traces, { ...layout, uirevision: reach });
};
