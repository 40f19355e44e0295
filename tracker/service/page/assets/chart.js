// One key's chart. Plotly reads tags in its texts, so names go beside it or are escaped.

import { byId, colour, element, runs } from "./parts.js";

const node = byId("chart");
const TITLE = 20; // pixels, as are the next three
const JOINT_PANEL = 62;
const PROBABILITY_PANEL = 34;
const MARGIN = { l: 52, r: 6, t: 0, b: 38 };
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

const plain = (text) => text.replace(/[&<>%]/g, (char) => `&#${char.charCodeAt(0)};`);

// One shape a regime, however many episodes it has, behind one panel.
function bandShapes(bands, place, yaxis) {
  const paths = new Map();
  for (const [own, ...edges] of bands.filter(([own]) => own >= 0)) {
    const [left, right] = edges.map((edge) => String(place(edge)).replace(" ", "_"));
    paths.set(own, `${paths.get(own) ?? ""}M${left},0L${left},1L${right},1L${right},0Z`);
  }
  return [...paths].map(([own, path]) => ({
    type: "path", path, xref: "x", yref: `${yaxis} domain`, layer: "below", fillcolor: colour(own), opacity: 0.2, line: { width: 0 },
  }));
}

// For each regime, the band in which values are expected and the level's line.
function regimeTraces(panel, x, isLog) {
  const marks = new Map();
  const away = (level, step) => (level === null ? null : isLog ? level * Math.exp(step / level) : level + step);
  for (const [own, start, end] of runs(panel.colours).filter(([own]) => own >= 0)) {
    if (!marks.has(own)) marks.set(own, { line: { x: [], y: [] }, band: { x: [], y: [] } });
    const { line, band } = marks.get(own);
    const along = [...x.slice(start, end), x[Math.min(end, x.length - 1)]];
    const edge = (side) => along.map((_, step) => {
      const index = Math.min(start + step, end - 1);
      return away(panel.levels[index], side * 2 * panel.volatilities[index]);
    });
    line.x.push(...along, null);
    line.y.push(...edge(0), null);
    band.x.push(...along, ...[...along].reverse(), null);
    band.y.push(...edge(1), ...edge(-1).reverse(), null);
  }
  return [...marks].flatMap(([own, { line, band }]) => [
    { ...band, meta: "expected", mode: "none", fill: "toself", fillcolor: `${colour(own)}55`, hoverinfo: "skip" },
    { ...line, mode: "lines", hoverinfo: "skip", line: { color: colour(own), width: 2 } },
  ]);
}

function panelTraces(data, panel, x, ink) {
  const names = new Map(data.legend.map((badge) => [badge.colour, plain(badge.name)]));
  const values = {
    meta: "value", x, y: panel.values, mode: x.length < 3 ? "lines+markers" : "lines", line: { color: ink, width: 0.9 },
    opacity: x.length > 2 * node.clientWidth ? 0.6 : 0.9, // or a dense line would hide the regimes
    text: panel.colours.map((own, index) => names.get(own) ?? (panel.probabilities[index] === null ? "warm-up" : "")),
    hovertemplate: `<b>%{y:.7~g}${data.suffix}</b>  %{text}<extra></extra>`,
  };
  return [...regimeTraces(panel, x, panel.is_log), values];
}

// Each panel's top and height in pixels. The last is the probability's.
function stack(panels) {
  node.style.height = panels > 1 ? `${panels * (TITLE + JOINT_PANEL) + TITLE + PROBABILITY_PANEL + MARGIN.b}px` : "";
  const room = node.clientHeight - MARGIN.b;
  const each = (room - TITLE - PROBABILITY_PANEL) / panels;
  const boxes = Array.from({ length: panels }, (_, index) => [index * each + TITLE, each - TITLE]);
  return { room, boxes: [...boxes, [room - PROBABILITY_PANEL, PROBABILITY_PANEL]] };
}

function showTitles(data, boxes) {
  const titles = data.panels.map((panel) => data.panels.length === 1 ? [panel.title] :
    [panel.title, element("span", "soft", ` ${panel.value}${panel.changed ? " · changed" : ""}`)]);
  byId("titles").replaceChildren(...[...titles, ["probability of the regime"]].map((parts, index) => {
    const title = element("p", "", ...parts);
    title.style.top = `${boxes[index][0] - TITLE}px`;
    return title;
  }));
}

function figure(data, zoom, { room, boxes }) {
  const style = getComputedStyle(node);
  const [ink, soft, rule, paper] = ["ink", "soft", "rule", "panel"].map((name) =>
    style.getPropertyValue(`--${name}`).trim(),
  );
  const place = data.axis === "date" ? dateText : (value) => value;
  const suffix = (index) => (index ? index + 1 : "");
  const last = data.panels.length;
  const traces = data.panels.flatMap((panel, index) =>
    panelTraces(data, panel, panel.x.map(place), ink).map((trace) => ({ ...trace, yaxis: `y${suffix(index)}` })));
  traces.push({
    x: data.panels[0].x.map(place), y: data.panels[0].probabilities, yaxis: `y${suffix(last)}`, mode: "lines",
    hoverinfo: "skip", line: { color: soft, width: 1 }, fill: "tozeroy", fillcolor: `${soft}22`,
  });
  const axis = { gridcolor: `${soft}2a`, zeroline: false, ticklabelstandoff: 3 };
  const layout = {
    height: room + MARGIN.b, margin: MARGIN,
    font: { family: style.fontFamily, size: 11, color: soft },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false, hovermode: "x unified",
    shapes: boxes.flatMap((_, index) => bandShapes(data.bands, place, `y${suffix(index)}`)),
    hoverlabel: { bgcolor: paper, bordercolor: rule, font: { color: ink } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    xaxis: {
      ...axis, type: data.axis, anchor: `y${suffix(last)}`, showgrid: false, ticks: "outside", tickcolor: rule,
      tickangle: 0, nticks: Math.max(4, Math.round(node.clientWidth / 110)),
      exponentformat: "none", spikethickness: -2, spikecolor: soft,
      ...(zoom ? { range: zoom.map(place) } : { autorange: true }),
    },
  };
  const ofValues = (panel) => ({
    type: panel.is_log ? "log" : "linear", minorloglabels: "complete", ticksuffix: data.suffix,
    exponentformat: "SI", minexponent: 5, nticks: last > 1 ? 4 : 6,
  });
  const ofProbability = { range: [0, 1.05], tickvals: [0, 1], ticktext: ["0%", "100%"] };
  boxes.forEach(([top, height], index) => {
    const domain = [Math.max(0, 1 - (top + height) / room), 1 - top / room];
    layout[`yaxis${suffix(index)}`] = { ...axis, domain, fixedrange: true, automargin: true, ...(index < last ? ofValues(data.panels[index]) : ofProbability) };
  });
  return [traces, layout];
}

// Resolves to whether it drew. `onZoom` gets [from, to], or null for the whole history.
export async function drawChart(data, zoom, onZoom) {
  if (!(await loadPlotly()) || dragging) return false;
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
  const stacked = stack(data.panels.length);
  showTitles(data, stacked.boxes);
  await Plotly.react(node, ...figure(data, zoom, stacked), config);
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
