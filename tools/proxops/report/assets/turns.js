// Vectors, quaternions (w, x, y, z), and where a track and its frames stand at any time.
"use strict";

const UNTURNED = [1, 0, 0, 0];
const UNITS = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];
const steps = (count, end) => Array.from({ length: count + 1 }, (_, step) => (end * step) / count);
const plus = (a, b, times = 1) => a.map((value, k) => value + times * b[k]);
const scaled = (a, times) => a.map((value) => value * times);
const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const norm = (a) => Math.hypot(...a);
const unit = (a) => scaled(a, 1 / (norm(a) || 1));
const inverse = ([w, x, y, z]) => [w, -x, -y, -z];

// The turn that applies `second`, and then `first`.
function composed([a, ...first], [b, ...second]) {
  return [a * b - dot(first, second), ...plus(plus(cross(first, second), second, a), first, b)];
}

function turned([w, ...part], vector) {
  const twice = scaled(cross(part, vector), 2);
  return plus(plus(vector, twice, w), cross(part, twice));
}

// A path is an array for each coordinate.
const pointAt = (path, row) => path.map((values) => values[row]);
const pointsOf = (path) => Array.from(path[0], (_, row) => pointAt(path, row));
const pathOf = (points) => [0, 1, 2].map((axis) => points.map((point) => point[axis]));

// The last row at or before `time`.
function rowAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    [low, high] = times[middle] <= time ? [middle, high] : [low, middle - 1];
  }
  return low;
}

// That row, and the share of the way to the next. Where a frame turns far between them, nothing is guessed.
function momentOf({ time: times, swept }, time) {
  const row = rowAt(times, time);
  const isBetween = row + 1 < times.length && time > times[row] && !(swept && swept[row + 1] - swept[row] > 1);
  return { row, share: isBetween ? (time - times[row]) / (times[row + 1] - times[row]) : 0 };
}

function between(path, { row, share }) {
  return path.map((values) => (share ? values[row] + share * (values[row + 1] - values[row]) : values[row]));
}

// From a frame's axes into Hill axes. "body" is the chaser's.
function turnAt(track, frame, { row, share }) {
  if (!track.turns[frame]) return UNTURNED;
  const [first, next] = [row, row + (share > 0)].map((each) => pointAt(track.turns[frame], each));
  return unit(plus(scaled(first, 1 - share), next, dot(first, next) < 0 ? -share : share));
}

function turnBetween(track, from, to, moment) {
  return from === to ? UNTURNED : composed(inverse(turnAt(track, to, moment)), turnAt(track, from, moment));
}

// Where a point of the chaser's body is, in a frame.
function chaserIn(track, frame, moment, point = [0, 0, 0]) {
  const inHill = plus(between(track.position, moment), turned(turnAt(track, "body", moment), point));
  return turned(inverse(turnAt(track, frame, moment)), inHill);
}

function pathIn(track, frame, point) {
  track.paths ??= {};
  return (track.paths[`${frame} ${point}`] ??= pathOf(
    Array.from(track.time, (_, row) => chaserIn(track, frame, { row, share: 0 }, point)),
  ));
}
