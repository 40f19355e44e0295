// Folded away, how far to trust the regimes: scores, probabilities, true labels, parameters and calibration.

const TIME_UNITS = [["days", 86400], ["hours", 3600], ["minutes", 60], ["seconds", 1]];
const UNMATCHED = ["#9aa3ad", "#5d6875", "#c8cfd8", "#39424d"];

function truthColour(series, label) {
  return series.regimes[series.truth.regimes[label]]?.colour ?? UNMATCHED[label % UNMATCHED.length];
}

function holderLook(series, { id, regime }) {
  if (regime === null) return { name: `id ${id}, never confirmed`, colour: UNMATCHED[0] };
  return { name: plain(series.regimes[regime].name), colour: series.regimes[regime].colour };
}

function probabilityChart(series, view) {
  const x = view.pixels.map(([first]) => series.toAxis(series.time[first]));
  const seq = view.pixels.map(([first]) => series.seq[first]);
  const traces = series.p.flatMap((column, id) => {
    const means = series.means(column, view.pixels);
    return series.holders(id, seq).map((holder) => {
      const { name, colour } = holderLook(series, holder);
      return {
        x: x.slice(holder.first, holder.stop),
        y: means.slice(holder.first, holder.stop),
        name,
        stackgroup: "all",
        mode: "lines",
        line: { width: 0, shape: "hv", color: colour, simplify: false },
        fillcolor: tint(colour, 0.9),
        hovertemplate: "%{y:.0f}%",
      };
    });
  });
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

function volatilityChart(series, panel, view) {
  const points = view.pixels.map(([first]) => first);
  const size = (at) => panel.volatility[at] && (panel.shares ? (100 * panel.volatility[at]) / panel.level[at] : panel.volatility[at]);
  const ticksuffix = panel.shares ? "%" : panel.suffix;
  const line = {
    x: points.map((at) => series.toAxis(series.time[at])), y: points.map(size), mode: "lines",
    line: { color: theme("ink"), width: 1.2, shape: "hv" }, hovertemplate: `%{y:.3~g}${ticksuffix}<extra></extra>`,
  };
  return { traces: [line], layout: { hovermode: "x unified", yaxis: valueAxis({ ticksuffix, rangemode: "tozero", nticks: 5 }) } };
}

/** A line for each regime; one line if all regimes share the value. */
function parameterChart(series, view, name, { log = false, divisor = 1, suffix = "" } = {}) {
  const first = Math.max(firstFrom(series.parameters.time, view.range[0]) - 1, 0);
  const stop = firstFrom(series.parameters.time, view.range[1]) + 1;
  const [time, seq, rows] = ["time", "seq", name].map((column) => series.parameters[column].slice(first, stop));
  const isShared = name !== "levels" && rows.every((row) => row.every((value) => value === row[0]));
  const ids = Array.from({ length: Math.max(0, ...rows.map((row) => row.length)) }, (_, id) => id);
  const holders = isShared ? [{ id: 0, first: 0 }] : ids.flatMap((id) => series.holders(id, seq));
  const traces = holders.map((holder) => {
    const look = isShared ? { name: "all regimes", colour: theme("ink") } : holderLook(series, holder);
    return {
      x: time.slice(holder.first, holder.stop).map((at) => series.toAxis(at)),
      y: rows.slice(holder.first, holder.stop).map((row) => (row[holder.id] == null ? null : row[holder.id] / divisor)),
      name: look.name,
      mode: time.length < 20 ? "lines+markers" : "lines",
      line: { color: look.colour, width: 1.6 },
      marker: { size: 4 },
      hovertemplate: "%{y:.5~g}",
    };
  });
  const sizes = traces.flatMap((trace) => trace.y).filter((value) => value > 0);
  const decades = log ? Math.log10(Math.max(...sizes) / Math.min(...sizes)) : 0;
  const scale = decades > 2 ? { type: "log", dtick: Math.ceil(decades / 4) } : { type: "linear", nticks: 5 };
  // The level of a trend that was left goes on to where no value ever was.
  const [panel] = series.panels;
  const range = name === "levels" && rangeOf(series.outline(panel, view.pixels).map((at) => panel.value[at]), false);
  return { traces, layout: { hovermode: "x unified", yaxis: valueAxis({ ...scale, ...range, ticksuffix: suffix }) } };
}

function drawCalibration(node, series, levels) {
  const looks = {
    random_walk: { name: "random walk", line: { color: "#9aa3ad", width: 1.6, dash: "dot" } },
    one_regime: { name: "one regime", line: { color: theme("soft"), width: 1.6, dash: "dash" } },
    tracker: { name: "tracker", line: { color: theme("ink"), width: 2.2 }, mode: "lines+markers" },
  };
  const ideal = { x: [0, 1], y: [0, 1], name: "ideal", mode: "lines", line: { color: theme("edge"), width: 1 } };
  const traces = Object.entries(looks).filter(([model]) => series.calibration[model]).map(([model, look]) => ({
    x: levels, y: series.calibration[model], mode: "lines", hovertemplate: "%{y:.1%}", ...look,
  }));
  const share = (text) =>
    axis({ range: [0, 1.02], tickformat: ".0%", fixedrange: true, title: { text, font: { size: 12, color: theme("soft") } } });
  const layout = chartLayout(290, {
    margin: { l: 64, r: 12, t: 6, b: 42 },
    hovermode: "x unified",
    showlegend: true,
    legend: { x: 1, y: 0.04, xanchor: "right", yanchor: "bottom", traceorder: "reversed", bgcolor: tint(theme("card"), 0.8) },
    xaxis: share("share that the interval should hold"),
    yaxis: share("share that it held"),
  });
  return Plotly.newPlot(node, [{ ...ideal, hoverinfo: "skip" }, ...traces], layout, CHART_CONFIG);
}

function probabilityCard(series, timeline) {
  return element("section", { class: "card" },
    heading("Probability of each regime", note("As known at the time. A mix of colours is doubt.")),
    timeline.add("probabilities", 120, (view) => probabilityChart(series, view)));
}

function piecesCard(series, timeline) {
  const labels = series.truth?.names.slice(0, LEGEND_REGIMES).map((name, label) =>
    element("span", { style: "margin-left: 14px; font-weight: 400" }, swatch(truthColour(series, label)), name));
  return hindsightCard([], [
    ...piecesCharts(new Series(series.hindsight), timeline),
    note("These are the pieces of “tracker segment”. Their labels are not the regimes above."),
    ...(labels ? [caption("True labels", labels), timeline.add("truth", 64, (view) => truthChart(series, view))] : []),
  ]);
}

function parameterCard(series, timeline) {
  if (series.panels.length > 1 + series.isSeasonal) return null;
  const [panel] = series.panels;
  const has = (name) => series.parameters[name].at(-1)?.length > 0;
  const halfLives = series.parameters.halfLife.flat().sort((a, b) => a - b);
  const usual = halfLives[halfLives.length >> 1];
  const [unit, divisor] = series.isCalendar ? TIME_UNITS.find(([, size]) => usual >= size) ?? TIME_UNITS.at(-1) : ["", 1];
  const chart = (title, name, height, options) =>
    has(name) && [caption(title), timeline.add(name, height, (view) => parameterChart(series, view, name, options))];
  return element("section", { class: "card", id: "parameters" },
    heading("Parameters over time", note("As fitted at each moment, from earlier ticks only.")),
    chart("Level of each regime", "levels", 160, { suffix: panel.suffix }),
    caption(`Volatility: the size of a usual move in one tick${panel.shares ? ", as a share of the value" : ""}`),
    timeline.add("volatility", 120, (view) => volatilityChart(series, panel, view)),
    chart(`Half-life of a move away from the level${unit && `, in ${unit}`}`, "halfLife", 120, { log: true, divisor }),
    chart("Tail parameter: the lower, the more spikes", "tail", 120, { log: true }));
}

/** Its charts are drawn when it is unfolded, since until then they have no width. */
function diagnostics(data, entry, series, timeline) {
  const calibration = entry.forecastTable && element("div", { id: "calibration", class: "chart" });
  const hasRegimes = series.episodes.length > 0;
  const unfold = async ({ target }) => {
    if (!target.open) return;
    fitTables();
    await timeline.draw();
    if (calibration) await drawCalibration(calibration, series, data.calibrationLevels);
  };
  return element("details", { id: "diagnostics", ontoggle: unfold },
    element("summary", {}, "Scores, hindsight and diagnostics"),
    element("div", { class: "stack" },
      note(entry.counts), storyCard(entry.sentences.filter(isWarning)), tableCard(data.ranking), tableCard(data.scores),
      piecesCard(series, timeline),
      hasRegimes && probabilityCard(series, timeline),
      element("div", { class: "columns" },
        element("div", { class: "stack" }, [...entry.truthTables, entry.forecastTable].map(tableCard)),
        calibration && element("section", { class: "card" },
          heading("Calibration", note("Below the diagonal, forecasts were too sure of themselves.")), calibration)),
      hasRegimes && parameterCard(series, timeline)));
}
