// The series under its regimes. Charts over time share one range, and are drawn afresh from the data at each zoom.

const LEGEND_REGIMES = 12;
const PANELS_AN_AXIS = 8;
const RIBBON = 18; // pixels
const LETTER = 6.6; // about the width of one, in pixels

function tint(colour, opacity) {
  return colour + Math.round(opacity * 255).toString(16).padStart(2, "0");
}

function axis(options) {
  return { gridcolor: tint(theme("soft"), 0.14), zeroline: false, ticklabelstandoff: 4, tickfont: { size: 11, color: theme("soft") }, ...options };
}

function chartLayout(height, options) {
  return {
    height,
    margin: { l: 64, r: 12, t: 6, b: 24 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: theme("ink") },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    hoverlabel: { bgcolor: theme("card"), bordercolor: theme("edge"), font: { color: theme("ink"), size: 12 } },
    showlegend: false,
    ...options,
  };
}

const CHART_CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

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

/** Unseen, so that a change tells its words to the pointer. */
function changeTrace(series, view) {
  const shown = series.episodes.filter(({ words, name, start }) => words && name && start >= view.range[0] && start <= view.range[1]);
  return {
    meta: "change",
    x: shown.map((episode) => series.toAxis(episode.start)),
    y: shown.map(() => 0.98),
    text: shown.map((episode) => `<b>${plain(episode.name)}</b><br>${plain(episode.words).replaceAll(", ", "<br>")}`),
    mode: "markers",
    marker: { opacity: 0 },
    hovertemplate: "%{x}<br>%{text}<extra></extra>",
  };
}

/** The alerts of one column, over the shading of the regimes. The worst carry their numbers in the list above. */
function alertMarks(series, panel, view) {
  const [from, to] = view.range;
  const own = series.findings.map((finding, place) => ({ ...finding, place }))
    .filter(({ columns, start, end }) => (columns[0] ?? panel.name) === panel.name && end >= from && start <= to);
  const clamp = (time, low, high) => Math.min(Math.max(time, low), high);
  const least = (3 * (to - from)) / view.width;
  const spans = own.map(({ state, start, end }) => ({ regime: state, start: Math.min(start, end - least), end })).sort((a, b) => a.start - b.start);
  const traces = [() => theme("card"), (state) => tint(theme(state), state === "open" ? 0.3 : 0.5)]
    .flatMap((colourOf) => bandTraces(series, spans, view, colourOf)).map((trace) => ({ ...trace, meta: "alert" }));
  const annotations = own.filter(({ place }) => place < FINDINGS_NUMBERED)
    .map(({ place, state, start, end }) => ({
      text: `<b> ${place + 1} </b>`, x: series.toAxis(clamp((start + end) / 2, from + 4 * least, to - 4 * least)),
      y: 1, yref: "paper", yanchor: "top", yshift: -2, showarrow: false, bgcolor: theme(state), font: { size: 12, color: inkOn(theme(state)) },
    }));
  return { traces, annotations: annotations.reverse() };
}

function lightness(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue;
}

function inkOn(colour) {
  return lightness(colour) > 140 ? "#11151c" : "#ffffff";
}

/** A solid strip above the chart, with a regime's name wherever that fits: colour is not the only sign. */
function ribbon(series, view) {
  const [shapes, annotations] = [[], []];
  const place = (time) => (time - view.range[0]) / (view.range[1] - view.range[0]);
  for (const [regime, spans] of visibleSpans(series.episodes, view.range, view.width)) {
    const { name, colour } = series.regimes[regime];
    const boxes = spans.map((span) => span.map((time) => Math.min(place(time), 1).toFixed(5)));
    shapes.push({
      type: "path", xref: "paper", yref: "paper", ysizemode: "pixel", yanchor: 1, fillcolor: colour, line: { width: 0 },
      path: boxes.map(([left, right]) => `M${left},0L${left},${RIBBON}L${right},${RIBBON}L${right},0Z`).join(""),
    });
    for (const [left, right] of boxes.filter(([left, right]) => (right - left) * view.width > LETTER * name.length + 8)) {
      annotations.push({
        text: plain(name), x: (Number(left) + Number(right)) / 2, xref: "paper", xanchor: "center",
        y: 1, yref: "paper", yanchor: "middle", yshift: RIBBON / 2, showarrow: false, font: { size: 11, color: inkOn(colour) },
      });
    }
  }
  return { shapes, annotations };
}

/** For each regime, the band in which values are expected, and the level's line unless that is the value's. */
function regimeTraces(series, panel, points, episodes, x) {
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
    if (own.some((at) => panel.level[at] !== panel.value[at])) extend(lines, episode.regime, across, edge(0));
  }
  return [
    [...bands].map(([regime, band]) =>
      ({ ...band, meta: "expected", mode: "none", fill: "toself", fillcolor: tint(series.regimes[regime].colour, 0.35) })),
    [...lines].map(([regime, line]) => ({ ...line, meta: "level", mode: "lines", line: { color: series.regimes[regime].colour, width: 1.6 } })),
  ];
}

function valueAxis(options) {
  return axis({ fixedrange: true, autorange: true, exponentformat: "SI", minexponent: 5, ...options });
}

function valueChart(series, panel, view, isFirst) {
  const points = series.outline(panel, view.pixels);
  const x = points.map((index) => series.toAxis(series.time[index]));
  const episodes = points.map((index) => series.episodeAt(index));
  const [expected, levelLines] = regimeTraces(series, panel, points, episodes, x);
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
  const bands = bandTraces(series, series.episodes, view, (regime) => tint(series.regimes[regime].colour, 0.14));
  const scale = panel.isLog ? logScale(values.y) : { type: "linear", tickmode: "auto", nticks: series.panels.length > 1 ? 4 : 7 };
  const [alerts, top] = [alertMarks(series, panel, view), isFirst ? ribbon(series, view) : { shapes: [], annotations: [] }];
  return {
    traces: [...bands, ...alerts.traces, ...(isFirst ? [changeTrace(series, view)] : []), ...expected, ...levelLines, values],
    layout: {
      hovermode: "closest",
      hoverdistance: 60,
      margin: { ...view.margin, t: isFirst ? RIBBON + 4 : 4 },
      yaxis: { range: [0, 1], visible: false, fixedrange: true },
      yaxis2: valueAxis({ overlaying: "y", ticksuffix: panel.suffix, ...scale, ...rangeOf(values.y, panel.isLog) }),
      shapes: top.shapes,
      annotations: [...top.annotations, ...alerts.annotations],
    },
  };
}

/** The axis follows the values alone: a band can be far wider than they are. */
function rangeOf(values, isLog) {
  const known = values.filter((value) => value !== null && (!isLog || value > 0)).map((value) => (isLog ? Math.log10(value) : value));
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = (high - low) * 0.06 || Math.abs(high) * 0.1 || 1;
  return known.length ? { autorange: false, range: [low - margin, high + margin] } : {};
}

/** One chart for each column, under the same bands. `current` gives the series, which a live page renews. */
function valueCharts(current, timeline, id = "values", chart = valueChart) {
  const count = current().panels.length;
  return current().panels.flatMap((panel, place) => {
    const [isFirst, hasTimes] = [place === 0, place === 0 || place === count - 1 || (place + 1) % PANELS_AN_AXIS === 0];
    const height = count > 2 ? 92 + 18 * isFirst + 34 * hasTimes : count === 1 ? 340 : 200;
    const describe = (view) => chart(current(), current().panels[place], view, isFirst);
    return [caption(panel.title), timeline.add(isFirst ? id : `${id}-${place}`, height, describe, hasTimes)];
  });
}

/** The alerts' marks, and the regimes in the order of their colours, palest first. */
function legendOf(series) {
  const seen = new Map(series.episodes.filter((episode) => episode.name).map(({ name, colour }) => [name, colour]));
  const chips = [...seen].sort((a, b) => lightness(b[1]) - lightness(a[1])).map(([name, colour]) => element("span", {}, swatch(colour), name));
  return element("div", { class: "legend" }, alertLegend(series.findings.map((finding) => finding.state)),
    chips.length > 0 && element("strong", {}, "Regimes:"), chips.slice(0, LEGEND_REGIMES),
    chips.length > LEGEND_REGIMES && `and ${chips.length - LEGEND_REGIMES} more`);
}

/** Plotly labels the steps of a log axis with one digit each, where a reader needs the whole number. */
function logScale(values) {
  const positive = values.filter((value) => value > 0);
  const [low, high] = [Math.min(...positive), Math.max(...positive)].map(Math.log10);
  if (!(high - low > 0.7 && high - low < 3)) return { type: "log", tickmode: "auto", minorloglabels: "complete", nticks: 6 };
  const tickvals = [0, 1, 2, 3].flatMap((up) => [1, 2, 5].map((step) => Number(`${step}e${Math.floor(low) + up}`)));
  return { type: "log", tickmode: "array", tickvals, ticktext: tickvals.map(String) };
}

/** The charts that share the time axis. `onZoom` gets the new range, which is null for the whole series. */
class Timeline {
  constructor(series, onZoom) {
    Object.assign(this, { series, onZoom, range: null, charts: [] });
  }

  add(id, height, describe, hasTimes = true) {
    const node = element("div", { id, class: "chart", style: `height: ${height}px` });
    this.charts.push({ node, height, describe, hasTimes });
    return node;
  }

  zoom(range) {
    const [first, last] = this.series.whole;
    const within = range && [Math.max(range[0], first), Math.min(range[1], last)];
    if (!within || within[0] < within[1]) this.range = within;
    return this.onZoom(this.range);
  }

  /** All but those that are folded away. */
  async draw() {
    const { series } = this;
    const [range, width] = [this.range ?? series.whole, Math.max(this.charts[0].node.clientWidth - 60, 200)];
    const margin = { l: 52, r: 8, t: 8, b: series.isCalendar && !series.datesOnly ? 38 : 24 };
    const view = { range, width, margin, pixels: series.pixels(range, width) };
    await Promise.all(this.charts.filter(({ node }) => !node.closest("details:not([open])")).map(async (chart) => {
      const { node, height, describe, hasTimes } = chart;
      const { traces, layout } = describe(hasTimes ? view : { ...view, margin: { ...margin, b: 4 } });
      const xaxis = axis({
        type: series.isCalendar ? "date" : "linear",
        range: range.map((time) => series.toAxis(time)),
        exponentformat: "none",
        showticklabels: hasTimes,
        tickangle: 0,
        nticks: Math.max(5, Math.round(width / 100)),
        hoverformat: series.datesOnly ? "%Y-%m-%d" : series.isCalendar ? "%Y-%m-%d %H:%M:%S" : ".12~g",
      });
      const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom"; // a finger scrolls the page
      await Plotly.react(node, traces, chartLayout(height, { margin, xaxis, dragmode, ...layout }), CHART_CONFIG);
      if (!chart.isHeard) this.listen(Object.assign(chart, { isHeard: true }).node);
    }));
  }

  listen(node) {
    node.on("plotly_doubleclick", () => this.zoom(null));
    node.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
      this.zoom(node.layout.xaxis.range.map((place) => this.series.fromAxis(place)));
    });
  }
}
