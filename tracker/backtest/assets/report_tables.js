// The report's tables. One that would not fit its card is stacked, so that no figure is ever cut.

const EPISODES_A_PAGE = 10;

function heading(title, ...rest) {
  return element("div", { class: "head" }, element("h3", {}, title), ...rest);
}

function note(text) {
  return text && element("p", { class: "note" }, text);
}

function tableOf(table) {
  const kind = (column) => [column < table.text_columns && "text", table.wraps.includes(column) && "wraps"];
  const cellOf = (text, column, row) => element("td",
    { class: [...kind(column), text === "–" && "blank"].filter(Boolean).join(" "), "data-heading": table.columns[column] },
    column === 0 && table.regimes && swatch(colours[table.regimes[row]]), text.replace(" ± ", "\u00a0±\u00a0"));
  const rows = table.rows.map((cells, row) => element("tr", {}, cells.map((text, column) => cellOf(text, column, row))));
  const head = table.columns.map((name, column) => element("th", { class: kind(column)[0] || "" }, name));
  return element("table", {}, element("thead", {}, element("tr", {}, head)), element("tbody", {}, rows));
}

function fitTable(holder) {
  const table = holder.querySelector("table");
  table.classList.remove("stacked");
  table.classList.toggle("stacked", holder.scrollWidth > holder.clientWidth);
}

function fitTables() {
  document.querySelectorAll(".scroll").forEach(fitTable);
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
    row.cells[0].after(element("td", { class: "strip" }, canvas));
    if (data.series[index].picture) undrawn.set(canvas, data.series[index].picture), watcher.observe(canvas);
    row.setAttribute("aria-current", index === data.opening);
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
  const below = note(`Each series has its own regimes, so compare colours only within a row. ${data.overview.note}`);
  return element("section", { class: "card", id: "overview" }, head, scroll, below);
}

function episodeCard(all, series, timeline) {
  const body = element("div", { class: "scroll" });
  const place = element("span", { class: "note end" });
  const later = element("button", { onclick: () => turnTo(skipped - EPISODES_A_PAGE) }, "Later");
  const earlier = element("button", { onclick: () => turnTo(skipped + EPISODES_A_PAGE) }, "Earlier");
  const count = all.rows.length;
  let skipped = 0;

  function zoomTo({ start, end, first }) {
    const context = Math.max((end - start) / 4, start - series.time[Math.max(first - 30, 0)]);
    timeline.zoom([start - context, end + context]);
    document.getElementById("causal").scrollIntoView({ behavior: "smooth" });
  }

  function turnTo(newer) {
    skipped = newer;
    const shown = Array.from({ length: Math.min(EPISODES_A_PAGE, count - skipped) }, (_, row) => count - 1 - skipped - row);
    const table = tableOf({ ...all, rows: shown.map((at) => all.rows[at]), regimes: shown.map((at) => all.regimes[at]) });
    [...table.tBodies[0].rows].forEach((row, index) => makeChoosable(row, () => zoomTo(series.episodes[shown[index]])));
    body.replaceChildren(table);
    fitTable(body);
    place.textContent = `${skipped + 1}–${skipped + shown.length} of ${count.toLocaleString("en")}`;
    later.disabled = skipped === 0;
    earlier.disabled = skipped + EPISODES_A_PAGE >= count;
  }

  turnTo(0);
  const pager = count > EPISODES_A_PAGE ? [place, later, earlier] : [];
  const head = heading(all.title, note("The latest comes first. Choose one to zoom to it."), ...pager);
  return element("section", { class: "card", id: "episodes" }, head, body, note(all.note));
}
