// The series under its regimes. Charts over time share one range, and are drawn afresh from the data at each zoom.

const MARKS = { switch: { symbol: "triangle-down", size: 9 }, new_regime: { symbol: "diamond", size: 10 } };
const RIBBON = 18; // pixels
const LETTER = 6.6; // about the width of one, in pixels

function bandTraces(series, spans, view, colourOf) {
  return [...visibleSpans(spans, view.range, view.width)].map(([regime, own]) => ({
    meta: "band",
    x: own.flatMap(([left, right]) => [left, left, right, right].map((time) => series.toAxis(time))),
    y: own.flatMap(() => [0, 1, 1, 0]),
    mode: "none",
    fill: "tozeroy",
    fillcolor: colourOf(regime),
    hoverinfo: "skip",
  }));
}

function eventTraces(series, view) {
  const [from, to] = view.range;
  return Object.entries(MARKS).map(([kind, mark]) => {
    const taken = new Set();
    const shown = series.episodes.filter((episode) => {
      if (episode.event !== kind || episode.start < from || episode.start > to) return false;
      const place = `${episode.regime} ${Math.round(((episode.start - from) / (to - from)) * view.width / 2)}`;
      return !taken.has(place) && taken.add(place);
    });
    return {
      meta: kind,
      x: shown.map((episode) => series.toAxis(episode.start)),
      y: shown.map(() => 0.98), // plotly hides a marker that lies beyond the range
      text: shown.map((episode) => `<b>${plain(episode.name)}</b><br>${plain(episode.words).replaceAll(", ", "<br>")}`),
      mode: "markers",
      cliponaxis: false,
      marker: {
        ...mark,
        color: shown.map((episode) => colours[episode.regime]),
        line: { width: shown.length > 200 ? 0 : 0.8, color: theme(kind === "switch" ? "card" : "ink") },
      },
      hovertemplate: "%{x}<br>%{text}<extra></extra>",
    };
  });
}

function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue > 140 ? "#11151c" : "#ffffff";
}

/** A solid strip above the chart, with a regime's name wherever that fits: colour is not the only sign. */
function ribbon(series, view) {
  const [shapes, annotations] = [[], []];
  const place = (time) => (time - view.range[0]) / (view.range[1] - view.range[0]);
  for (const [regime, spans] of visibleSpans(series.episodes, view.range, view.width)) {
    const { name } = series.regimes[regime];
    const boxes = spans.map((span) => span.map((time) => Math.min(place(time), 1).toFixed(5)));
    shapes.push({
      type: "path", xref: "paper", yref: "paper", ysizemode: "pixel", yanchor: 1, fillcolor: colours[regime], line: { width: 0 },
      path: boxes.map(([left, right]) => `M${left},0L${left},${RIBBON}L${right},${RIBBON}L${right},0Z`).join(""),
    });
    for (const [left, right] of boxes.filter(([left, right]) => (right - left) * view.width > LETTER * name.length + 8)) {
      annotations.push({
        text: plain(name), x: (Number(left) + Number(right)) / 2, xref: "paper", xanchor: "center",
        y: 1, yref: "paper", yanchor: "middle", yshift: RIBBON / 2, showarrow: false, font: { size: 11, color: inkOn(colours[regime]) },
      });
    }
  }
  return { shapes, annotations };
}

/** For each regime, the band in which values are expected, and the level's line unless that is the value's. */
function regimeTraces(panel, points, episodes, x) {
  const bands = new Map();
  const lines = new Map();
  const extend = (traces, regime, across, up) => {
    if (!traces.has(regime)) traces.set(regime, { x: [], y: [], yaxis: "y2", hoverinfo: "skip" });
    traces.get(regime).x.push(...across, null);
    traces.get(regime).y.push(...up, null);
  };
  const away = (level, step) => (panel.isLog ? level * Math.exp(step / level) : level + step);
  for (let first = 0, stop = 1; first < points.length; first = stop++) {
    const episode = episodes[first];
    while (stop < points.length && episodes[stop] === episode) stop++;
    if (!episode) continue;
    const own = [...points.slice(first, stop), points[stop - 1]];
    const across = [...x.slice(first, stop), x[stop] ?? x[stop - 1]];
    const edge = (side) => own.map((at) => panel.level[at] === null ? null : away(panel.level[at], side * 2 * panel.volatility[at]));
    extend(bands, episode.regime, [...across, ...[...across].reverse()], [...edge(1), ...edge(-1).reverse()]);
    if (!panel.wanders[episode.index]) extend(lines, episode.regime, across, edge(0));
  }
  return [
    [...bands].map(([regime, band]) =>
      ({ ...band, meta: "expected", mode: "none", fill: "toself", fillcolor: tint(colours[regime], 0.4) })),
    [...lines].map(([regime, line]) => ({ ...line, meta: "level", mode: "lines", line: { color: colours[regime], width: 2 } })),
  ];
}

function valueAxis(options) {
  return axis({ fixedrange: true, autorange: true, exponentformat: "SI", minexponent: 5, ...options });
}

function valueChart(series, panel, view, isFirst) {
  const points = series.outline(panel, view.pixels);
  const x = points.map((index) => series.toAxis(series.time[index]));
  const episodes = points.map((index) => series.episodeAt(index));
  const [expected, levelLines] = regimeTraces(panel, points, episodes, x);
  const values = {
    meta: "value",
    x,
    y: points.map((index) => panel.value[index]),
    text: points.map((index, at) =>
      `${series.moment(series.time[index])}<br><b>${panel.value[index]}${panel.suffix}</b><br>${plain(episodes[at]?.name ?? "warm-up")}`),
    yaxis: "y2",
    mode: points.length < view.width / 8 ? "lines+markers" : "lines",
    line: { color: theme("ink"), width: 0.9, simplify: false },
    opacity: points.length > 2 * view.width ? 0.75 : 1, // or a dense line would hide the regimes
    marker: { size: 4 },
    hovertemplate: "%{text}<extra></extra>",
  };
  const bands = bandTraces(series, series.episodes, view, (regime) => tint(colours[regime], 0.2));
  const scale = panel.isLog ? logScale(values.y) : { type: "linear", tickmode: "auto", nticks: series.isJoint ? 4 : 0 };
  return {
    traces: [...bands, ...(isFirst ? eventTraces(series, view) : []), ...expected, ...levelLines, values],
    layout: {
      hovermode: "closest",
      hoverdistance: 60,
      margin: { ...view.margin, t: isFirst ? RIBBON + 4 : 4 },
      yaxis: { range: [0, 1], visible: false, fixedrange: true },
      yaxis2: valueAxis({ overlaying: "y", ticksuffix: panel.suffix, ...scale }),
      ...(isFirst && ribbon(series, view)),
    },
  };
}

/** Plotly labels the steps of a log axis with one digit each, where a reader needs the whole number. */
function logScale(values) {
  const positive = values.filter((value) => value > 0);
  const [low, high] = [Math.min(...positive), Math.max(...positive)].map(Math.log10);
  if (!(high - low > 0.7 && high - low < 3)) return { type: "log", tickmode: "auto", minorloglabels: "complete", nticks: 6 };
  const tickvals = [0, 1, 2, 3].flatMap((up) => [1, 2, 5].map((step) => Number(`${step}e${Math.floor(low) + up}`)));
  return { type: "log", tickmode: "array", tickvals, ticktext: tickvals.map(String) };
}

/** The charts that share the time axis. */
class Timeline {
  constructor(series, onZoom) {
    this.series = series;
    this.onZoom = onZoom;
    this.range = series.whole;
    this.charts = [];
  }

  add(id, height, describe, hasTimes = true) {
    const node = element("div", { id, class: "chart", style: `height: ${height}px` });
    this.charts.push({ node, height, describe, hasTimes });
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
    const width = Math.max(this.charts[0].node.clientWidth - 60, 200);
    const margin = { l: 52, r: 8, t: 8, b: series.isCalendar && !series.datesOnly ? 38 : 24 };
    const view = { range: this.range, width, margin, pixels: series.pixels(this.range, width) };
    await Promise.all(this.charts.map(({ node, height, describe, hasTimes }) => {
      const { traces, layout } = describe(hasTimes ? view : { ...view, margin: { ...margin, b: 4 } });
      const xaxis = axis({
        type: series.isCalendar ? "date" : "linear",
        range: this.range.map((time) => series.toAxis(time)),
        exponentformat: "none",
        showticklabels: hasTimes,
        tickangle: 0,
        nticks: Math.max(4, Math.round(width / 100)),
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
  for (const [regime, spans] of visibleSpans(series.episodes, series.whole, width / 2)) {
    pen.fillStyle = tint(colours[regime], 0.45);
    for (const [left, right] of spans) pen.fillRect(across(left), 0, across(right) - across(left), height);
  }
  const [panel] = series.panels;
  const points = series.outline(panel, series.pixels(series.whole, width / 2)).filter((index) => panel.value[index] !== null);
  const values = points.map((index) => panel.value[index]);
  const low = Math.min(...values);
  const span = Math.max(...values) - low || 1;
  points.forEach((index, at) =>
    pen.lineTo(across(series.time[index]), height - 3 - ((values[at] - low) / span) * (height - 6)));
  Object.assign(pen, { strokeStyle: theme("ink"), lineWidth: 1.2, lineJoin: "round" });
  pen.stroke();
}
