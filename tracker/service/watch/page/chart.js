// One key's chart. Plotly reads tags in its texts, so it is given numbers and fixed words only.

import { byId, colour, runs } from "./parts.js";

const node = byId("chart");
let loading = null;
let dragging = false;
let listening = false;

node.addEventListener("pointerdown", () => (dragging = true), true);
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (dragging = false));

// Megabytes of script: the rest of the page does not wait for it.
function loadPlotly() {
  loading ??= new Promise((resolve) => {
    const script = document.createElement("script");
    script.src = "page/plotly.js";
    script.onload = () => resolve(true);
    script.onerror = () => {
      loading = null;
      script.remove();
      resolve(false);
    };
    document.head.append(script);
  });
  return loading;
}

// Dates go to Plotly and come back as text without a zone, or it would shift them to the browser's.
const dateText = (milliseconds) => new Date(milliseconds).toISOString().slice(0, -1).replace("T", " ");

function fromAxis(value) {
  if (typeof value === "number") return value;
  const [day, time = "00:00"] = value.split(" ");
  return Date.parse(`${day}T${time.length === 2 ? `${time}:00` : time}Z`);
}

// One shape, one band and one level line a regime, however many episodes it has.
function regimeMarks(data, x) {
  const marks = new Map();
  for (const [regime, start, end] of runs(data.regimes)) {
    if (regime < 0) continue;
    if (!marks.has(regime)) marks.set(regime, { path: "", x: [], y: [], band: { x: [], y: [] } });
    const mark = marks.get(regime);
    const last = Math.min(end, x.length - 1);
    const [left, right] = [x[start], x[last]].map((edge) => String(edge).replace(" ", "_"));
    mark.path += `M${left},0L${left},1L${right},1L${right},0Z`;
    mark.x.push(...x.slice(start, end), x[last], null);
    mark.y.push(...data.levels.slice(start, end), data.levels[end - 1], null);
    const along = [...x.slice(start, end), x[last]];
    const edge = (side) => along.map((_, step) => {
      const index = Math.min(start + step, end - 1);
      return data.levels[index] + side * 2 * data.volatilities[index];
    });
    mark.band.x.push(...along, ...[...along].reverse(), null);
    mark.band.y.push(...edge(1), ...edge(-1).reverse(), null);
  }
  return {
    shapes: [...marks].map(([regime, { path }]) => ({
      type: "path", path, xref: "x", yref: "y domain", layer: "below",
      fillcolor: colour(regime), opacity: 0.12, line: { width: 0 },
    })),
    bands: [...marks].map(([regime, { band }]) => ({
      ...band, meta: "expected", mode: "none", fill: "toself", fillcolor: `${colour(regime)}55`, hoverinfo: "skip",
    })),
    levels: [...marks].map(([regime, mark]) => ({
      x: mark.x, y: mark.y, mode: "lines", hoverinfo: "skip", line: { color: colour(regime), width: 2.5 },
    })),
  };
}

function figure(data, zoom) {
  const style = getComputedStyle(node);
  const [ink, soft, rule, panel] = ["ink", "soft", "rule", "panel"].map((name) =>
    style.getPropertyValue(`--${name}`).trim(),
  );
  const place = data.axis === "date" ? dateText : (value) => value;
  const x = data.x.map(place);
  const { shapes, bands, levels } = regimeMarks(data, x);
  const values = {
    x, y: data.values, mode: x.length < 3 ? "lines+markers" : "lines", line: { color: ink, width: 1 },
    opacity: 0.8,
    text: data.regimes.map((regime, index) =>
      regime < 0 ? "warm-up" : `regime ${regime}, probability ${data.probabilities[index].toFixed(3)}`,
    ),
    hovertemplate: "<b>%{y:.9~g}</b>  %{text}<extra></extra>",
  };
  const probability = {
    x, y: data.probabilities, yaxis: "y2", mode: "lines", hoverinfo: "skip",
    line: { color: soft, width: 1 }, fill: "tozeroy", fillcolor: `${soft}22`,
  };
  const axis = { gridcolor: `${soft}2a`, zeroline: false, automargin: true, ticklabelstandoff: 3 };
  const layout = {
    margin: { l: 36, r: 6, t: 4, b: 22 },
    font: { family: style.fontFamily, size: 11, color: soft },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false, shapes, hovermode: "x unified",
    hoverlabel: { bgcolor: panel, bordercolor: rule, font: { color: ink } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    xaxis: {
      ...axis, type: data.axis, anchor: "y2", showgrid: false, ticks: "outside", tickcolor: rule,
      exponentformat: "none", spikethickness: -2, spikecolor: soft,
      ...(zoom ? { range: zoom.map(place) } : { autorange: true }),
    },
    yaxis: { ...axis, domain: [0.2, 1], fixedrange: true, exponentformat: "e", minexponent: 6 },
    yaxis2: {
      ...axis, domain: [0, 0.14], fixedrange: true, range: [0, 1.05], tickvals: [0, 1],
      title: { text: "prob.", standoff: 4, font: { size: 11 } },
    },
  };
  return [[values, ...bands, ...levels, probability], layout];
}

// Resolves to whether it drew. `onZoom` gets [from, to], or null for the whole history.
export async function drawChart(data, zoom, onZoom) {
  if (!(await loadPlotly()) || dragging) return false;
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
  await Plotly.react(node, ...figure(data, zoom), config);
  if (!listening) {
    listening = true;
    node.on("plotly_relayout", (change) => {
      if (change["xaxis.autorange"]) onZoom(null);
      else if (Object.keys(change).some((name) => name.startsWith("xaxis.range"))) {
        onZoom(node.layout.xaxis.range.map(fromAxis));
      }
    });
  }
  return true;
}
