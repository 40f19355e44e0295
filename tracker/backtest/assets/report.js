// The report's layout: what was abnormal, the chart and the largest changes. Scores are folded away below.

const ROWS_A_PAGE = 8;

/** A long table, a page at a time. `choose` gets the place of a row. */
function pagedCard(id, all, choose) {
  const count = all.rows.length;
  if (!count) return null;
  const [body, place] = [element("div", { class: "scroll" }), element("span", { class: "note end" })];
  const back = element("button", { onclick: () => turnTo(first - ROWS_A_PAGE) }, "Previous");
  const on = element("button", { onclick: () => turnTo(first + ROWS_A_PAGE) }, "Next");
  let first = 0;

  function turnTo(start) {
    const stop = Math.min((first = start) + ROWS_A_PAGE, count);
    const table = tableOf({ ...all, rows: all.rows.slice(first, stop), colours: all.colours.slice(first, stop) });
    [...table.tBodies[0].rows].forEach((row, index) => {
      row.tabIndex = 0;
      row.addEventListener("click", () => choose(first + index));
      row.addEventListener("keydown", (event) => event.key === "Enter" && choose(first + index));
    });
    body.replaceChildren(table);
    fitTable(body);
    place.textContent = `${first + 1}–${stop} of ${count.toLocaleString("en")}`;
    [back.disabled, on.disabled] = [first === 0, stop === count];
  }

  turnTo(0);
  const head = heading(all.title, note("Choose one to zoom to it."), ...(count > ROWS_A_PAGE ? [place, back, on] : []));
  return element("section", { class: "card", id }, head, body, note(all.note));
}

function causalCard(entry, series, timeline, reset) {
  const notes = [
    series.episodes.length > 0 && "The strip on top is the regime that a live run would have known at each tick. " +
      "The band around the line is its level ± 2 × volatility. Drag across a chart to zoom.",
    series.zone && `Times are in ${series.zone}.`,
    series.time.length < entry.ticks && `Drawn from ${series.time.length.toLocaleString("en")} of ${entry.ticks.toLocaleString("en")} ` +
      "ticks: every event, the sharpest spikes, and the low and high of each short stretch.",
  ];
  return element("section", { class: "card", id: "causal" },
    element("div", { class: "head" }, legendOf(series), reset),
    valueCharts(() => series, timeline), note(notes.filter(Boolean).join(" ")));
}

function findingCards(entry, series, timeline) {
  const zoomTo = (start, end) => {
    const context = Math.max(end - start, start - series.time[Math.max(firstFrom(series.time, start) - 100, 0)]);
    timeline.zoom([start - context, end + context]);
    document.getElementById("causal").scrollIntoView({ behavior: "smooth" });
  };
  const change = (place) => series.time[firstFrom(series.seq, entry.changeSeqs[place])];
  return [
    pagedCard("changes", entry.changeTable, (place) => zoomTo(change(place), change(place))),
    pagedCard("alerts", entry.alertTable, (place) => zoomTo(series.findings[place].start, series.findings[place].end)),
    storyCard(entry.sentences.filter((text) => !isWarning(text))),
    tableCard(entry.regimeTable),
    tableCard(entry.columnTable),
    pagedCard("episodes", entry.episodeTable, (place) => zoomTo(series.episodes.at(-1 - place).start, series.episodes.at(-1 - place).end)),
  ];
}

async function showSeries(holder, data, entry) {
  holder.querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
  const series = entry.picture && new Series(entry.picture);
  const title = data.fleet && element("section", { class: "card" }, element("h2", {}, entry.name), findingList(series?.findings ?? []));
  holder.replaceChildren(...[title, !series && storyCard(entry.sentences)].filter(Boolean));
  if (!series) return;
  const [timeline, reset] = zoomable(series);
  const parts = [causalCard(entry, series, timeline, reset), ...findingCards(entry, series, timeline), diagnostics(data, entry, series, timeline)];
  holder.append(...parts.filter(Boolean));
  fitTables();
  await timeline.draw();
}

function fleetCard(fleet, choose) {
  const rows = fleet.lanes.map((lane) => fillLane(element("button", { class: "lane", onclick: () => choose(lane.name) }), lane, fleet));
  const filter = element("input", { type: "search", class: "end", placeholder: "Filter", "aria-label": "Filter the series" });
  filter.addEventListener("input", () => rows.forEach((row, index) => {
    row.hidden = !fleet.lanes[index].name.toLowerCase().includes(filter.value.toLowerCase());
  }));
  const title = fleet.marks.length ? "All series on one timeline, worst first" : "All series, worst first";
  return element("section", { class: "card", id: "overview" },
    heading(title, element("span", { class: "legend" }, fleetLegend(fleet)), filter),
    timeMarks(fleet), element("div", { class: "lanes" }, rows), note("Choose one to see it in full below."));
}

function render(main, data) {
  const holder = element("div", { id: "series" });
  let drawing = Promise.resolve();
  let chosen = data.series[0];
  const show = () => (drawing = drawing.then(() => showSeries(holder, data, chosen)));
  const choose = (name) => {
    chosen = data.series.find((entry) => entry.name === name);
    show().then(() => holder.scrollIntoView({ behavior: "smooth" }));
  };
  const parts = [
    element("header", { class: "head" }, element("h1", {}, data.title), note(data.period), note(data.settings)),
    verdictCard(data.verdict, choose),
    data.failures.length > 0 && element("section", { class: "card faults", id: "failures" },
      heading("Left out because of errors"), data.failures.map((text) => element("p", {}, text))),
    data.fleet && fleetCard(data.fleet, choose),
    holder,
  ];
  main.append(...parts.filter(Boolean));
  matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", show);
  return show();
}
