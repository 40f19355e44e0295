// The report's layout: the findings in sentences, then the episodes, and last the diagnostics.

const LEGEND_REGIMES = 12;
const TIME_UNITS = [["days", 86400], ["hours", 3600], ["minutes", 60], ["seconds", 1]];

function legendOf(entry, series) {
  const chips = series.regimes.slice(0, LEGEND_REGIMES).map(({ name }, regime) =>
    element("span", {}, swatch(colours[regime]), element("strong", {}, name), entry.legend[regime] && `: ${entry.legend[regime]}`));
  const more = series.regimes.length - LEGEND_REGIMES;
  return element("div", { class: "legend" }, chips, more > 0 && element("span", {}, `and ${more} more, listed below`));
}

function causalCard(entry, series, timeline, reset) {
  const notes = [
    series.episodes.length > 0 && "▼ marks a switch to a known regime and ◆ a new one. The band around the line is the level ± 2 × volatility.",
    series.isJoint && "The columns that told most of the changes come first.",
    series.zone && `Times are in ${series.zone}.`,
    series.time.length < entry.ticks && `Drawn from ${series.time.length.toLocaleString("en")} of ${entry.ticks.toLocaleString("en")} ` +
      "ticks: every event, the sharpest spikes, and the low and high of each short stretch. Scores use all ticks.",
  ];
  return element("section", { class: "card", id: "causal" },
    element("div", { class: "head" },
      element("span", { class: "badge" }, "Known at the time"),
      note("What a live run would have said at each tick, from that tick and earlier ones."),
      element("span", { class: "note end" }, "Drag across a chart to zoom."), reset),
    legendOf(entry, series), valueCharts(series, timeline), note(notes.filter(Boolean).join(" ")));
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
  if (series.isJoint) return null;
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

function diagnostics(entry, series, timeline, calibration) {
  return [
    element("div", { class: "head", id: "diagnostics" }, element("h2", {}, "Diagnostics"), element("span", { class: "summary" }, entry.counts)),
    probabilityCard(series, timeline),
    piecesCard(series, timeline),
    element("div", { class: "columns" },
      element("div", { class: "stack" }, [...entry.truthTables, entry.forecastTable].map(tableCard)),
      calibration && element("section", { class: "card" },
        heading("Calibration", note("Below the diagonal, forecasts were too sure of themselves.")), calibration)),
    parameterCard(series, timeline),
  ];
}

async function showSeries(holder, data, index) {
  const entry = data.series[index];
  holder.querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
  holder.replaceChildren(...[data.overview && element("h2", {}, entry.name), storyCard(entry.sentences)].filter(Boolean));
  if (!entry.picture) return;

  const series = new Series(entry.picture, entry.episodeTable);
  const [timeline, reset] = zoomable(series);
  const calibration = entry.forecastTable && element("div", { id: "calibration", class: "chart" });
  holder.append(causalCard(entry, series, timeline, reset));
  if (entry.alertTable.rows.length > 0) holder.append(tableCard(entry.alertTable));
  if (series.episodes.length > 0) {
    const findings = [episodeCard(entry.episodeTable, series, timeline), tableCard(entry.regimeTable), tableCard(entry.columnTable)];
    holder.append(...[...findings, ...diagnostics(entry, series, timeline, calibration)].filter(Boolean));
  } else holder.append(piecesCard(series, timeline));
  fitTables();
  await timeline.start();
  if (calibration?.isConnected) await drawCalibration(calibration, series, data.calibrationLevels);
}

function render(main, data) {
  const holder = element("div", { id: "series" });
  let drawing = Promise.resolve();
  let chosen = data.opening;
  const show = (index) => (drawing = drawing.then(() => showSeries(holder, data, (chosen = index))));
  const parts = [
    element("header", {}, element("p", { class: "kicker" }, "Regime backtest"), element("h1", {}, data.title)),
    storyCard(data.sentences),
    data.failures.length > 0 && element("section", { class: "card faults", id: "failures" },
      heading("Left out because of errors"), data.failures.map((text) => element("p", {}, text))),
    data.overview && overviewCard(data, show),
    holder,
    tableCard(data.ranking),
  ];
  main.append(...parts.filter(Boolean));
  addEventListener("resize", fitTables);
  matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", () => show(chosen));
  return show(chosen);
}
