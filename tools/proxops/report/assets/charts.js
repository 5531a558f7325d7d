// Reads the page's data, and draws the charts that Python laid out.
"use strict";

const ARRAYS = { f8: Float64Array, f4: Float32Array, u1: Uint8Array };

function unpacked(key, value) {
  const kind = Object.keys(ARRAYS).find((each) => value?.[each] !== undefined);
  if (!kind) return value;
  return new ARRAYS[kind](Uint8Array.from(atob(value[kind]), (byte) => byte.charCodeAt(0)).buffer);
}

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("report-data").textContent, unpacked);
const hiddenFlights = new Set();
const MARGIN = { l: 62, r: 10, t: 10, b: 42 };
const AXIS = {
  gridcolor: "#edf0f4",
  zerolinecolor: "#c5ccd6",
  exponentformat: "power",
  minexponent: 5,
  hoverformat: ".6~g",
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d"],
};

// Plotly reads tags and templates in any text that it is given.
const plain = (text) =>
  typeof text === "string" ? text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`) : text;

function styledTrace(trace) {
  const styled = { ...trace, visible: !hiddenFlights.has(trace.flight) };
  for (const key of ["name", "x", "y", "hovertext"]) {
    if (key in trace) styled[key] = Array.isArray(trace[key]) ? trace[key].map(plain) : plain(trace[key]);
  }
  return styled;
}

function styledAxis(axis = {}) {
  const decades = axis.type === "log" ? { minorloglabels: "complete", tickformat: ",~r", nticks: 7 } : {};
  return { ...AXIS, ...decades, ...axis, title: { text: plain(axis.title?.text), standoff: 6 } };
}

function draw(id, traces, layout) {
  const styled = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#475467" },
    showlegend: false,
    hoverlabel: { namelength: -1 },
    ...layout,
    margin: { ...MARGIN, ...layout.margin },
    xaxis: styledAxis(layout.xaxis),
    yaxis: styledAxis(layout.yaxis),
  };
  if (layout.height) byId(id).style.height = `${layout.height}px`;
  return Plotly.react(id, traces.map(styledTrace), styled, CONFIG);
}

function drawFigures() {
  return Promise.all(Object.entries(report.figures).map(([id, { data, layout }]) => draw(id, data, layout)));
}

// Scripts add their first drawing here. Once all are done, the page says so, for whoever photographs it.
const drawings = [drawFigures()];
addEventListener("load", () => Promise.all(drawings).then(() => (document.body.dataset.ready = "true")));
