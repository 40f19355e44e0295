// The page of `tracker segment`: one series at a time, with its pieces drawn and listed.

async function showPieces(holder, entry) {
  holder.querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
  const pieces = new Series(entry.picture);
  const [timeline, reset] = zoomable(pieces);
  const card = hindsightCard([element("span", { class: "note end" }, "Drag across a chart to zoom."), reset], piecesCharts(pieces, timeline));
  holder.replaceChildren(storyCard(entry.sentences), card, tableCard(entry.table));
  fitTables();
  await timeline.draw();
}

function render(main, data) {
  const holder = element("div", { id: "series" });
  const choice = element("select", { "aria-label": "Series", onchange: () => show() }, data.series.map(({ name }) => element("option", {}, name)));
  let drawing = Promise.resolve();
  const show = () => (drawing = drawing.then(() => showPieces(holder, data.series[choice.selectedIndex])));
  choice.hidden = data.series.length === 1;
  main.append(element("header", {}, element("h1", {}, `Pieces of ${data.title}, in hindsight`)), choice, holder);
  matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", show);
  return show();
}
