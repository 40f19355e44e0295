// One chart for each parameter, against the iteration of EM.

function iterationTraces(rows, colours) {
  const lines = Math.max(...rows.map((row) => row.length));
  return Array.from({ length: lines }, (_, regime) => ({
    x: rows.map((_, iteration) => iteration + 1),
    y: rows.map((row) => row[regime] ?? null),
    name: `regime ${regime}`,
    mode: rows.length > 60 ? "lines" : "lines+markers",
    line: { color: lines > 1 ? colours[regime] : theme("ink"), width: 1.8 },
    marker: { size: 5 },
    hovertemplate: lines > 1 ? "%{y:.7~g}" : "%{y:.7~g}<extra></extra>",
  }));
}

function render(main, data) {
  const charts = data.panels.map(() => element("div", { class: "chart" }));
  const cards = data.panels.map((panel, index) => {
    const last = panel.rows.at(-1).map((value, regime, all) =>
      element("span", {}, all.length > 1 && swatch(data.colours[regime]), String(Number(value?.toPrecision(6)))));
    const head = element("div", { class: "head" },
      element("h3", {}, panel.title), element("span", { class: "legend end" }, "ends at", last));
    return element("section", { class: "card" }, head, charts[index]);
  });
  main.append(
    element("header", {}, element("h1", {}, "Iterations of the fit"), element("p", { class: "summary" }, data.summary)),
    element("div", { class: "columns" }, cards),
  );
  return Promise.all(data.panels.map((panel, index) => {
    const layout = chartLayout(230, {
      margin: { l: 64, r: 12, t: 6, b: 40 },
      hovermode: "x unified",
      xaxis: axis({
        title: { text: "iteration", font: { size: 12, color: theme("soft") } },
        dtick: panel.rows.length <= 12 ? 1 : undefined,
      }),
      yaxis: axis({ exponentformat: "e" }),
    });
    const config = { ...CHART_CONFIG, doubleClick: "autosize" };
    return Plotly.newPlot(charts[index], iterationTraces(panel.rows, data.colours), layout, config);
  }));
}
