// The report's layout: the ranking, all series at a glance, and one series in full.

const EPISODES_A_PAGE = 12;
const LEGEND_REGIMES = 12;
const TIME_UNITS = [["days", 86400], ["hours", 3600], ["minutes", 60], ["seconds", 1]];

function heading(title, ...rest) {
  return element("div", { class: "head" }, element("h3", {}, title), ...rest);
}

function note(text) {
  return text && element("p", { class: "note" }, text);
}

function tableOf(table) {
  const kind = (column) => (column < table.text_columns ? { class: "text" } : {});
  const rows = table.rows.map((row, index) =>
    element("tr", {}, row.map((cell, column) =>
      element("td", kind(column), column === 0 && table.regimes && swatch(colours[table.regimes[index]]), cell))));
  const head = element("tr", {}, table.columns.map((name, column) => element("th", kind(column), name)));
  return element("table", {}, element("thead", {}, head), element("tbody", {}, rows));
}

function tableCard(table) {
  if (!table?.rows.length) return null;
  const body = element("div", { class: "scroll" }, tableOf(table));
  return element("section", { class: "card" }, heading(table.title), body, note(table.note));
}

function makeChoosable(row, choose) {
  row.tabIndex = 0;
  row.addEventListener("click", choose);
  row.addEventListener("keydown", (event) => event.key === "Enter" && choose());
}

function overviewCard(data, show) {
  const table = tableOf(data.overview);
  table.tHead.rows[0].cells[0].after(element("th", { class: "text strip" }, "regimes over time"));
  const rows = [...table.tBodies[0].rows];
  const scroll = element("div", { class: "scroll" }, table);
  // Strips are drawn as they scroll into view, since there may be thousands.
  const undrawn = new Map();
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      drawStrip(target, new Series(undrawn.get(target)));
      watcher.unobserve(target);
    }
  }, { root: scroll, rootMargin: "400px" });
  rows.forEach((row, index) => {
    const canvas = element("canvas", {});
    row.cells[0].title = data.series[index].name;
    row.cells[0].after(element("td", { class: "strip" }, canvas));
    if (data.series[index].picture) undrawn.set(canvas, data.series[index].picture), watcher.observe(canvas);
    row.setAttribute("aria-current", index === 0);
    makeChoosable(row, () => {
      rows.forEach((other) => other.setAttribute("aria-current", other === row));
      show(index);
    });
  });
  const filter = element("input", { type: "search", class: "end", placeholder: "Filter", "aria-label": "Filter the series" });
  filter.addEventListener("input", () => rows.forEach((row, index) => {
    row.hidden = !data.series[index].name.toLowerCase().includes(filter.value.toLowerCase());
  }));
  const head = heading(data.overview.title, note("Choose one to see it in full below."), filter);
  return element("section", { class: "card", id: "overview" }, head, scroll, note(data.overview.note));
}

function episodeCard(series, timeline) {
  const body = element("div", { class: "scroll", style: "max-height: none" });
  const place = element("span", { class: "note end" });
  const earlier = element("button", { onclick: () => turnTo(first - EPISODES_A_PAGE) }, "Earlier");
  const later = element("button", { onclick: () => turnTo(first + EPISODES_A_PAGE) }, "Later");
  let first = 0;

  function turnTo(start) {
    first = start;
    const shown = series.episodes.slice(first, first + EPISODES_A_PAGE);
    const table = tableOf({
      columns: ["regime", "event", "changed", "at its end", "confirmed", "until", "ticks", "probability", "began, ticks earlier"],
      text_columns: 6,
      regimes: shown.map((episode) => episode.id),
      rows: shown.map((episode) => [
        episode.name,
        MARKS[episode.event]?.words ?? (episode === series.episodes[0] ? "first fit" : ""),
        episode.changed,
        episode.about,
        series.moment(episode.start),
        series.moment(episode.end),
        episode.ticks.toLocaleString("en"),
        !episode.event ? "" : episode.percent > 99.9 ? ">99.9%" : `${episode.percent.toFixed(1)}%`,
        episode.event ? episode.lag.toLocaleString("en") : "",
      ]),
    });
    [...table.tBodies[0].rows].forEach((row, index) => makeChoosable(row, () => {
      const { start: from, end: to, first: at } = shown[index];
      const context = Math.max((to - from) / 4, from - series.time[Math.max(at - 30, 0)]);
      timeline.zoom([from - context, to + context]);
      document.getElementById("causal").scrollIntoView({ behavior: "smooth" });
    }));
    body.replaceChildren(table);
    place.textContent = `${first + 1}–${first + shown.length} of ${series.episodes.length.toLocaleString("en")}`;
    earlier.disabled = first === 0;
    later.disabled = first + EPISODES_A_PAGE >= series.episodes.length;
  }

  turnTo(0);
  const head = heading("Episodes", note("Choose one to zoom to it."), place, earlier, later);
  return element("section", { class: "card", id: "episodes" }, head, body);
}

function caption(...content) {
  return element("p", { class: "caption" }, ...content);
}

function causalCard(entry, series, timeline, reset) {
  const { rows, regimes } = entry.regimeTable;
  const chips = rows.slice(0, LEGEND_REGIMES).map(([name], index) =>
    element("span", {}, swatch(colours[regimes[index]]), `regime ${name}: ${entry.regimeWords[index]}`));
  const more = rows.length > LEGEND_REGIMES && `and ${rows.length - LEGEND_REGIMES} more`;
  const legend = [...chips, more, "▼ switch", "◆ new regime", "band: level ± 2 × volatility"]
    .map((item) => item && element("span", {}, item));
  const thinned = series.time.length < entry.ticks;
  return element("section", { class: "card", id: "causal" },
    element("div", { class: "head" },
      element("span", { class: "badge" }, "Known at the time"),
      note("What a live run would have said at each tick, from that tick and earlier ones."),
      element("span", { class: "note end" }, "Drag across a chart to zoom."), reset),
    element("div", { class: "legend" }, legend),
    caption(series.valueName, series.clock === "aware" && " (times in UTC)"),
    timeline.add("values", 340, valueChart),
    caption("Probability of each regime"),
    timeline.add("probabilities", 120, (_, view) => probabilityChart(series, view, series.p, 0.85)),
    note(thinned && `Drawn from ${series.time.length.toLocaleString("en")} of ${entry.ticks.toLocaleString("en")} ` +
      "ticks: every event, the sharpest spikes, and the low and high of each short stretch. Scores use all ticks."));
}

function hindsightCard(series, timeline) {
  const describe = (_, view) => {
    const chart = probabilityChart(series, view, series.hindsight, 0.55);
    // The warning is part of the chart, so that it stays on a cropped screenshot.
    chart.layout.annotations = [{
      text: "<b>HINDSIGHT: uses future data</b>", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false,
      font: { size: 12, color: "#8a4b00" }, bgcolor: "rgba(255, 247, 232, 0.85)", borderpad: 3,
    }];
    return chart;
  };
  const labels = series.truth?.names.slice(0, LEGEND_REGIMES).map((name, label) =>
    element("span", { style: "margin-left: 14px; font-weight: 400" }, swatch(truthColour(series, label)), name));
  return element("section", { class: "card future", id: "hindsight" },
    element("div", { class: "head" },
      element("span", { class: "badge" }, "Hindsight"),
      note("Smoothed with later ticks. Nobody could have known this at the time: do not trade or alert on it.")),
    timeline.add("smoothed", 120, describe),
    labels && [caption("True labels", labels), timeline.add("truth", 64, truthChart)]);
}

function parameterCard(series, timeline) {
  const { halfLife, tail } = series.parameters;
  const hasLevels = !series.episodes.at(-1).wanders;
  const usual = halfLife.map((row) => row[0]).sort((a, b) => a - b)[halfLife.length >> 1];
  const [unit, divisor] = series.isCalendar ? TIME_UNITS.find(([, size]) => usual >= size) ?? TIME_UNITS.at(-1) : ["", 1];
  const chart = (title, name, height, options) =>
    [caption(title), timeline.add(name, height, (_, view) => parameterChart(series, view, name, options))];
  return element("section", { class: "card", id: "parameters" },
    heading("Parameters over time", note("As fitted at each moment, from earlier ticks only.")),
    hasLevels && chart("Levels", "levels", 160),
    hasLevels &&
      chart(`Half-life of a move away from the level${unit && `, in ${unit}`}`, "halfLife", 105, { log: true, divisor }),
    chart("Scale of the noise", "scale", 105, { log: true }),
    tail.some((row) => row.length) && chart("Tail (lower is heavier)", "tail", 105, { log: true }));
}

async function showSeries(holder, data, index) {
  const entry = data.series[index];
  holder.querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
  const title = data.overview &&
    element("div", { class: "head" }, element("h2", {}, entry.name), element("span", { class: "summary" }, entry.counts));
  holder.replaceChildren(...[title].filter(Boolean));
  if (!entry.picture) return;

  const series = new Series(entry.picture, entry.episodeWords);
  const reset = element("button", { id: "reset", onclick: () => timeline.zoom(series.whole) }, "Show all");
  const timeline = new Timeline(series, ([from, to]) => {
    reset.disabled = from <= series.whole[0] && to >= series.whole[1];
  });
  const tracked = series.episodes.length > 0;
  const calibration = entry.forecastTable && element("div", { id: "calibration", class: "chart" });
  const leftIsShort = !entry.truthTables.length && entry.regimeTable.rows.length <= 6;
  const cards = [
    causalCard(entry, series, timeline, reset),
    tracked && hindsightCard(series, timeline),
    tracked && element("div", { class: "columns" },
      element("div", { class: "stack" }, [entry.regimeTable, ...entry.truthTables].map(tableCard),
        leftIsShort && tableCard(entry.forecastTable)),
      element("div", { class: "stack" }, !leftIsShort && tableCard(entry.forecastTable),
        calibration && element("section", { class: "card" },
          heading("Calibration", note("Below the diagonal, forecasts were too sure of themselves.")), calibration))),
    tracked && parameterCard(series, timeline),
    tracked && episodeCard(series, timeline),
  ];
  holder.append(...cards.filter(Boolean));
  await timeline.start();
  if (calibration?.isConnected) await drawCalibration(calibration, series, data.calibrationLevels);
}

function render(main, data) {
  const holder = element("div", { id: "series" });
  let drawing = Promise.resolve();
  const show = (index) => (drawing = drawing.then(() => showSeries(holder, data, index)));
  const parts = [
    element("header", {},
      element("p", { class: "kicker" }, "Regime backtest"),
      element("h1", {}, data.title),
      element("p", { class: "summary" }, data.summary, data.settings && `, with ${data.settings}`)),
    data.failures.length > 0 && element("section", { class: "card faults", id: "failures" },
      heading("Left out because of errors"), data.failures.map((text) => element("p", {}, text))),
    tableCard(data.ranking),
    data.overview && overviewCard(data, show),
    holder,
  ];
  main.append(...parts.filter(Boolean));
  return show(0);
}
