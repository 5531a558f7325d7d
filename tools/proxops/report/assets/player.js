// The time slider, and all that follows it.
"use strict";

const slider = byId("time");
const timedPlots = [...document.querySelectorAll(".timed")];

function showClock() {
  const parts = [`${Number((shown.time / clock.seconds).toPrecision(5))} ${clock.unit}`];
  if (shown.tracks.length === 1) {
    const [track] = shown.tracks;
    const moment = momentOf(track, shown.time);
    const [range, speed] = [norm(between(track.position, moment)), track.speed[moment.row]];
    parts.push(track.modes[track.mode[moment.row]], track.laws[track.phase[moment.row]]);
    if (Number.isFinite(range + speed)) parts.push(`range ${lengthText(range)}`, `speed ${lengthText(speed)}/s`);
  }
  byId("clock").textContent = parts.filter(Boolean).join(" · ");
}

function moveCursors() {
  for (const plot of timedPlots) {
    // Long names widen a margin beyond what the layout asked for.
    const [{ xaxis }, margin] = [plot.layout, plot._fullLayout._size];
    const share = (shown.time / clock.seconds - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
    const cursor =
      plot.querySelector(".cursor") ??
      plot.appendChild(Object.assign(document.createElement("div"), { className: "cursor" }));
    cursor.hidden = share < 0 || share > 1 || shown.time === clock.end;
    const left = `calc(${margin.l}px + ${share} * (100% - ${margin.l + margin.r}px))`;
    Object.assign(cursor.style, { left, top: `${margin.t}px`, bottom: `${margin.b}px` });
  }
}

function isOnScreen(id) {
  const { top, bottom } = byId(id).getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

// Views are drawn once a frame at most. In play the scene has every frame, and Plotly a third of the time.
const pacing = { isPending: false, plotsDue: 0 };
function showTime(time) {
  slider.value = shown.time = Math.min(time, clock.end);
  showClock();
  moveCursors();
  if (pacing.isPending) return;
  pacing.isPending = true;
  requestAnimationFrame(() => {
    const start = performance.now();
    const isDue = start >= pacing.plotsDue;
    pacing.isPending = false;
    drawViews((id) => !play.run || (isOnScreen(id) && (isDue || id === "bodies")));
    if (isDue) pacing.plotsDue = start + 3 * (performance.now() - start);
  });
}

function play(wanted) {
  byId("play").textContent = wanted ? "Pause" : "Play";
  const start = { wall: performance.now(), time: shown.time < clock.end ? shown.time : 0 };
  play.run = wanted ? start : null;
  if (!wanted) showTime(shown.time);
  (function advance() {
    if (play.run !== start) return;
    showTime(start.time + ((performance.now() - start.wall) / 1e3) * Number(byId("speed").value));
    if (shown.time < clock.end) requestAnimationFrame(advance);
    else play(false);
  })();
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
  shown.time = slider.valueAsNumber;
  play(false);
});
byId("play").addEventListener("click", () => play(!play.run));
byId("speed").addEventListener("change", () => play(Boolean(play.run)));
for (const button of document.querySelectorAll("button[data-time]")) {
  button.addEventListener("click", () => {
    shown.time = Number(button.dataset.time);
    play(false);
    byId("trajectory").scrollIntoView({ behavior: "smooth" });
  });
}
for (const box of document.querySelectorAll("input[data-flight]")) {
  box.addEventListener("change", () => {
    hiddenFlights[box.checked ? "delete" : "add"](Number(box.dataset.flight));
    shown.tracks = report.tracks.filter((track) => !hiddenFlights.has(track.flight));
    drawFigures();
    showTime(shown.time);
  });
}
showClock();
drawings.push(drawViews(), drawings[0].then(zoomTogether));
