// The report's charts. Those over time share one range, and are drawn afresh from the data at each zoom.

const UNMATCHED = ["#9aa3ad", "#5d6875", "#c8cfd8", "#39424d"];
const MARKS = {
  switch: { symbol: "triangle-down", size: 9, words: "switch" },
  new_regime: { symbol: "diamond", size: 11, words: "new regime" },
};

function truthColour(series, label) {
  return colours[series.truth.ids[label]] ?? UNMATCHED[label % UNMATCHED.length];
}

function bandTraces(series, spans, view, colourOf) {
  return [...visibleSpans(spans, view.range, view.width)].map(([id, own]) => ({
    meta: "band",
    x: own.flatMap(([left, right]) => [left, left, right, right].map((time) => series.toAxis(time))),
    y: own.flatMap(() => [0, 1, 1, 0]),
    mode: "none",
    fill: "tozeroy",
    fillcolor: colourOf(id),
    hoverinfo: "skip",
  }));
}

function eventTraces(series, view) {
  const [from, to] = view.range;
  return Object.entries(MARKS).map(([kind, mark]) => {
    const taken = new Set();
    const shown = series.episodes.filter((episode) => {
      if (episode.event !== kind || episode.start < from || episode.start > to) return false;
      const place = `${episode.id} ${Math.round(((episode.start - from) / (to - from)) * view.width / 2)}`;
      return !taken.has(place) && taken.add(place);
    });
    return {
      meta: kind,
      x: shown.map((episode) => series.toAxis(episode.start)),
      y: shown.map(() => 1), // plotly hides a marker that lies beyond the range
      text: shown.map((episode) => `${mark.words}: to ${episode.name} (${episode.changed}), ${episode.percent}% sure`),
      mode: "markers",
      cliponaxis: false,
      marker: {
        symbol: mark.symbol,
        size: mark.size,
        color: shown.map((episode) => colours[episode.id]),
        line: { width: shown.length > 200 ? 0 : 0.8, color: kind === "switch" ? "#fff" : INK },
      },
      hovertemplate: "%{x}<br>%{text}<extra></extra>",
    };
  });
}

/** For each id, the band in which values are expected, and the level's line unless that is the value's. */
function regimeTraces(series, points, episodes, x) {
  const bands = new Map();
  const lines = new Map();
  const extend = (traces, id, across, up) => {
    if (!traces.has(id)) traces.set(id, { x: [], y: [], yaxis: "y2", hoverinfo: "skip" });
    traces.get(id).x.push(...across, null);
    traces.get(id).y.push(...up, null);
  };
  for (let first = 0, stop = 1; first < points.length; first = stop++) {
    const episode = episodes[first];
    while (stop < points.length && episodes[stop] === episode) stop++;
    if (!episode) continue;
    const own = [...points.slice(first, stop), points[stop - 1]];
    const across = [...x.slice(first, stop), x[stop] ?? x[stop - 1]];
    const edge = (side) => own.map((index) => series.level[index] + side * 2 * series.volatility[index]);
    extend(bands, episode.id, [...across, ...[...across].reverse()], [...edge(1), ...edge(-1).reverse()]);
    if (!episode.wanders) extend(lines, episode.id, across, edge(0));
  }
  return [
    [...bands].map(([id, band]) =>
      ({ ...band, meta: "expected", mode: "none", fill: "toself", fillcolor: tint(colours[id], 0.4) })),
    [...lines].map(([id, line]) => ({ ...line, meta: "level", mode: "lines", line: { color: colours[id], width: 2.5 } })),
  ];
}

function valueChart(series, view) {
  const points = series.outline(view.pixels);
  const x = points.map((index) => series.toAxis(series.time[index]));
  const episodes = points.map((index) => series.episodeAt(index));
  const [expected, levelLines] = regimeTraces(series, points, episodes, x);
  const values = {
    meta: "value",
    x,
    y: points.map((index) => series.value[index]),
    text: points.map((index, at) => {
      const episode = episodes[at];
      const state = episode ? `regime ${episode.name}: ${series.standing(index, episode)}` : "warm-up";
      return `${series.moment(series.time[index])}<br><b>${series.value[index]}</b><br>${state}`;
    }),
    yaxis: "y2",
    mode: points.length < view.width / 8 ? "lines+markers" : "lines",
    line: { color: "#2b3642", width: 0.9, simplify: false },
    marker: { size: 4 },
    hovertemplate: "%{text}<extra></extra>",
  };
  const bands = bandTraces(series, series.episodes, view, (id) => tint(colours[id], 0.16));
  return {
    traces: [...bands, ...eventTraces(series, view), ...expected, values, ...levelLines],
    layout: {
      hovermode: "closest",
      hoverdistance: 60,
      margin: { ...view.margin, t: 18 },
      yaxis: { range: [0, 1], visible: false, fixedrange: true },
      yaxis2: axis({ overlaying: "y", tickmode: "auto", fixedrange: true, autorange: true, exponentformat: "e" }),
    },
  };
}

function probabilityChart(series, view, columns, opacity) {
  const x = view.pixels.map(([first]) => series.toAxis(series.time[first]));
  const traces = columns.map((column, id) => ({
    x,
    y: series.means(column, view.pixels),
    name: `regime ${id}`,
    stackgroup: "all",
    mode: "lines",
    line: { width: 0, shape: "hv", color: colours[id], simplify: false },
    fillcolor: tint(colours[id], opacity),
    hovertemplate: "%{y:.0f}%",
  }));
  const yaxis = axis({ range: [0, 101], tickvals: [0, 50, 100], ticktext: ["0%", "50%", "100%"], fixedrange: true });
  return { traces, layout: { hovermode: "x unified", yaxis } };
}

function truthChart(series, view) {
  series.runs ??= series.truthRuns();
  return {
    traces: bandTraces(series, series.runs, view, (label) => tint(truthColour(series, label), 0.85)),
    layout: { yaxis: { range: [0, 1], visible: false, fixedrange: true } },
  };
}

/** A line for each regime, broken where its id is handed out again; one line if all regimes share the value. */
function parameterChart(series, view, name, { log = false, divisor = 1 } = {}) {
  const { time, seq, [name]: rows } = series.parameters;
  const isShared = name !== "levels" && rows.every((row) => row.every((value) => value === row[0]));
  const lines = isShared ? 1 : Math.max(0, ...rows.map((row) => row.length));
  const first = Math.max(firstFrom(time, view.range[0]) - 1, 0);
  const stop = Math.min(firstFrom(time, view.range[1]) + 1, time.length);
  const traces = Array.from({ length: lines }, (_, id) => {
    const handovers = series.episodes
      .filter((episode) => !isShared && episode.id === id && episode.event === "new_regime")
      .map((episode) => series.seq[episode.first]);
    const x = [];
    const y = [];
    for (let at = first; at < stop; at++) {
      if (handovers.some((tick) => tick > seq[at - 1] && tick <= seq[at])) x.push(null), y.push(null);
      x.push(series.toAxis(time[at]));
      y.push(rows[at][id] == null ? null : rows[at][id] / divisor);
    }
    return {
      x, y,
      name: `regime ${id}`,
      mode: stop - first < 20 ? "lines+markers" : "lines",
      line: { color: isShared ? INK : colours[id], width: 1.6 },
      marker: { size: 4 },
      hovertemplate: isShared ? "%{y:.4~g}<extra></extra>" : "%{y}",
    };
  });
  const sizes = traces.flatMap((trace) => trace.y).filter((value) => value > 0);
  const decades = log ? Math.log10(Math.max(...sizes) / Math.min(...sizes)) : 0;
  const scale = decades > 2 ? { type: "log", dtick: Math.ceil(decades / 4) } : { type: "linear", nticks: 5 };
  const yaxis = axis({ ...scale, fixedrange: true, autorange: true, exponentformat: "e" });
  return { traces, layout: { hovermode: "x unified", yaxis } };
}

function drawCalibration(node, series, levels) {
  const looks = {
    random_walk: { name: "random walk", line: { color: "#9aa3ad", width: 1.6, dash: "dot" } },
    one_regime: { name: "one regime", line: { color: "#b8860b", width: 1.6, dash: "dash" } },
    tracker: { name: "tracker", line: { color: INK, width: 2.2 }, mode: "lines+markers" },
  };
  const ideal = { x: [0, 1], y: [0, 1], name: "ideal", mode: "lines", line: { color: "#c8cfd8", width: 1 } };
  const traces = Object.entries(looks).map(([model, look]) => ({
    x: levels, y: series.calibration[model], mode: "lines", hovertemplate: "%{y:.1%}", ...look,
  }));
  const share = (text) =>
    axis({ range: [0, 1.02], tickformat: ".0%", fixedrange: true, title: { text, font: { size: 12, color: SOFT } } });
  const layout = chartLayout(290, {
    margin: { l: 64, r: 12, t: 6, b: 42 },
    hovermode: "x unified",
    showlegend: true,
    legend: { x: 1, y: 0.04, xanchor: "right", yanchor: "bottom", traceorder: "reversed", bgcolor: "rgba(255, 255, 255, 0.8)" },
    xaxis: share("share of values that the interval should hold"),
    yaxis: share("share that it held"),
  });
  return Plotly.newPlot(node, [{ ...ideal, hoverinfo: "skip" }, ...traces], layout, CHART_CONFIG);
}

/** The charts that share the time axis. */
class Timeline {
  constructor(series, onZoom) {
    this.series = series;
    this.onZoom = onZoom;
    this.range = series.whole;
    this.charts = [];
  }

  add(id, height, describe) {
    const node = element("div", { id, class: "chart", style: `height: ${height}px` });
    this.charts.push({ node, height, describe });
    return node;
  }

  async start() {
    await this.zoom(this.range);
    for (const { node } of this.charts) {
      node.on("plotly_doubleclick", () => this.zoom(this.series.whole));
      node.on("plotly_relayout", (change) => {
        if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
        this.zoom(node.layout.xaxis.range.map((place) => this.series.fromAxis(place)));
      });
    }
  }

  async zoom([from, to]) {
    const { series } = this;
    const within = [Math.max(from, series.whole[0]), Math.min(to, series.whole[1])];
    if (within[0] < within[1]) this.range = within;
    const width = Math.max(this.charts[0].node.clientWidth - 76, 200);
    const margin = { l: 64, r: 12, t: 8, b: series.isCalendar && !series.datesOnly ? 38 : 24 };
    const view = { range: this.range, width, margin, pixels: series.pixels(this.range, width) };
    await Promise.all(this.charts.map(({ node, height, describe }) => {
      const { traces, layout } = describe(series, view);
      const xaxis = axis({
        type: series.isCalendar ? "date" : "linear",
        range: this.range.map((time) => series.toAxis(time)),
        exponentformat: "none",
        hoverformat: series.datesOnly ? "%Y-%m-%d" : series.isCalendar ? "%Y-%m-%d %H:%M:%S" : ".12~g",
      });
      return Plotly.react(node, traces, chartLayout(height, { margin, xaxis, ...layout }), CHART_CONFIG);
    }));
    this.onZoom(this.range);
  }
}

/** A whole series in one table cell. */
function drawStrip(canvas, series) {
  const width = (canvas.width = 1000);
  const height = (canvas.height = 48);
  const pen = canvas.getContext("2d");
  const [from, to] = series.whole;
  const across = (time) => ((time - from) / (to - from)) * width;
  for (const [id, spans] of visibleSpans(series.episodes, series.whole, width / 2)) {
    pen.fillStyle = tint(colours[id], 0.38);
    for (const [left, right] of spans) pen.fillRect(across(left), 0, across(right) - across(left), height);
  }
  const points = series.outline(series.pixels(series.whole, width / 2));
  const values = points.map((index) => series.value[index]);
  const low = Math.min(...values);
  const span = Math.max(...values) - low || 1;
  points.forEach((index, at) =>
    pen.lineTo(across(series.time[index]), height - 3 - ((values[at] - low) / span) * (height - 6)));
  Object.assign(pen, { strokeStyle: "#2b3642", lineWidth: 1.2, lineJoin: "round" });
  pen.stroke();
}
