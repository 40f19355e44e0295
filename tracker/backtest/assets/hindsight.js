// The cards that the backtest's report and the page of `segment` share.

const isWarning = (text) => text.startsWith("Warning:");

function storyCard(sentences) {
  const lines = sentences.map((text) => element("p", { class: isWarning(text) ? "warning" : "" }, withWholeDates(text)));
  return sentences.length > 0 && element("section", { class: "card story" }, lines);
}

/** A timeline, and the button that undoes its zoom. */
function zoomable(series) {
  const reset = element("button", { id: "reset", class: "end", disabled: "", onclick: () => timeline.zoom(null) }, "Show all");
  const timeline = new Timeline(series, async (range) => {
    await timeline.draw();
    reset.disabled = !range;
  });
  return [timeline, reset];
}

function piecesChart(pieces, panel, view, isFirst) {
  const { traces, layout } = valueChart(pieces, panel, { ...view, pixels: pieces.pixels(view.range, view.width) }, isFirst);
  // The warning is part of the chart, above the data, so that it stays on a cropped screenshot.
  if (isFirst) layout.annotations.push({
    text: "<b>Pieces in hindsight: uses future data</b>", xref: "paper", yref: "paper", x: 0, y: 1, yshift: RIBBON,
    xanchor: "left", yanchor: "bottom", showarrow: false, font: { size: 12, color: theme("caution") },
  });
  layout.margin.t += 18 * isFirst;
  return { traces, layout };
}

function piecesCharts(pieces, timeline) {
  return [...valueCharts(() => pieces, timeline, "pieces", piecesChart), note("Pieces that are alike share a label and a colour.")];
}

function hindsightCard(controls, content) {
  return element("section", { class: "card future", id: "hindsight" },
    element("div", { class: "head" },
      element("span", { class: "badge" }, "Hindsight"),
      note("Nobody could have known this at the time: do not trade or alert on it."), controls),
    content);
}
