// The cards that the backtest's report and the page of `segment` share.

const PANELS_AN_AXIS = 8;

function caption(...content) {
  return element("p", { class: "caption" }, ...content);
}

function storyCard(sentences) {
  const withWholeDates = (text) =>
    text.split(/(\d{4}-\d\d-\d\d)/).map((part, index) => (index % 2 ? element("span", { class: "date" }, part) : part));
  const lines = sentences.map((text) => element("p", { class: text.startsWith("Warning:") ? "warning" : "" }, withWholeDates(text)));
  return sentences.length > 0 && element("section", { class: "card story" }, lines);
}

/** A timeline, and the button that undoes its zoom. */
function zoomable(series) {
  const reset = element("button", { id: "reset", onclick: () => timeline.zoom(series.whole) }, "Show all");
  const timeline = new Timeline(series, ([from, to]) => {
    reset.disabled = from <= series.whole[0] && to >= series.whole[1];
  });
  return [timeline, reset];
}

/** One chart for each column, under the same bands. */
function valueCharts(series, timeline, id = "values", chart = valueChart) {
  const count = series.panels.length;
  return series.panels.flatMap((panel, place) => {
    const [isFirst, hasTimes] = [place === 0, place === count - 1 || (place + 1) % PANELS_AN_AXIS === 0];
    const height = series.isJoint ? 84 + 18 * isFirst + 34 * hasTimes : count === 1 ? 360 : 220;
    const describe = (view) => chart(series, panel, view, isFirst);
    return [caption(panel.title), timeline.add(isFirst ? id : `${id}-${place}`, height, describe, hasTimes)];
  });
}

function piecesChart(pieces, panel, view, isFirst) {
  const { traces, layout } = valueChart(pieces, panel, { ...view, pixels: pieces.pixels(view.range, view.width) }, isFirst);
  // The warning is part of the chart, above the data, so that it stays on a cropped screenshot.
  layout.annotations?.push({
    text: "<b>Pieces in hindsight: uses future data</b>", xref: "paper", yref: "paper", x: 0, y: 1, yshift: RIBBON,
    xanchor: "left", yanchor: "bottom", showarrow: false, font: { size: 12, color: theme("caution") },
  });
  layout.margin.t += 18 * isFirst;
  return { traces, layout };
}

function piecesCharts(pieces, timeline) {
  return [...valueCharts(pieces, timeline, "pieces", piecesChart), note("▼ marks a cut. Pieces that are alike share a label and a colour.")];
}

function hindsightCard(controls, content) {
  return element("section", { class: "card future", id: "hindsight" },
    element("div", { class: "head" },
      element("span", { class: "badge" }, "Hindsight"),
      note("Nobody could have known this at the time: do not trade or alert on it."), controls),
    content);
}
