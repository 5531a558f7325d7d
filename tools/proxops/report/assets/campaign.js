// Any of a campaign's figures against any other, or against any dispersed setting.
"use strict";

const columns = [...report.inputs, ...report.outputs];
const [across, up] = [byId("across-choice"), byId("up-choice")];

function drawScatter() {
  const [x, y] = [columns[across.selectedIndex], columns[up.selectedIndex]];
  const traces = [true, false].map((succeeded) => {
    const chosen = (values) => [...values].filter((_, row) => report.succeeded[row] === succeeded);
    return {
      name: succeeded ? "succeeded" : "failed",
      x: chosen(x.values),
      y: chosen(y.values),
      hovertext: chosen(report.runs).map((run) => `run ${run}`),
      mode: "markers",
      marker: succeeded
        ? { color: "#0072b2", size: 6, opacity: 0.6 }
        : { color: "#d55e00", size: 8, symbol: "x" },
    };
  });
  return draw("scatter", traces, {
    xaxis: { title: { text: x.title } },
    yaxis: { title: { text: y.title } },
  });
}

function correlation(first, second) {
  const pairs = [...first].map((x, row) => [x, second[row]]).filter((pair) => pair.every(Number.isFinite));
  const sum = (term) => pairs.reduce((total, [x, y]) => total + term(x, y), 0);
  const [meanX, meanY] = [sum((x) => x) / pairs.length, sum((_, y) => y) / pairs.length];
  const spread = Math.sqrt(sum((x) => (x - meanX) ** 2) * sum((_, y) => (y - meanY) ** 2));
  return sum((x, y) => (x - meanX) * (y - meanY)) / spread || 0;
}

for (const choice of [across, up]) {
  choice.append(...columns.map((column) => new Option(column.title)));
  choice.addEventListener("change", drawScatter);
}
// It opens on the first figure, against the setting that it follows most closely.
const strengths = report.inputs.map((input) => Math.abs(correlation(input.values, report.outputs[0].values)));
across.selectedIndex = strengths.indexOf(Math.max(...strengths));
up.selectedIndex = report.inputs.length;
drawings.push(drawScatter());
