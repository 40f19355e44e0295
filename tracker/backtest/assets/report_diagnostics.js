// The charts that say how far to trust the regimes: probabilities, true labels, parameters and calibration.

const UNMATCHED = ["#9aa3ad", "#5d6875", "#c8cfd8", "#39424d"];

function truthColour(series, label) {
  return colours[series.truth.regimes[label]] ?? UNMATCHED[label % UNMATCHED.length];
}

function holderLook(series, { id, regime }) {
  if (regime === null) return { name: `id ${id}, never confirmed`, colour: UNMATCHED[0] };
  return { name: plain(series.regimes[regime].name), colour: colours[regime] };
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
  return { traces, layout: { hovermode: "x unified", yaxis: valueAxis({ ...scale, ticksuffix: suffix }) } };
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
