// What every page opens with: the verdict, the worst findings, and all series on one timeline.

const STATE_WORDS = { open: "Open alert", away: "Not back", over: "Ended" };
const FINDINGS_NUMBERED = 4;

function useAlertColours(colours) {
  for (const [state, colour] of Object.entries(colours)) document.documentElement.style.setProperty(`--${state}`, colour);
}

/** Those of one series are numbered, as on its chart. Those of several lead to their series. */
function findingList(findings, choose, total = findings.length) {
  const shown = findings.slice(0, FINDINGS_NUMBERED);
  const more = total > shown.length && element("li", {}, element("p", { class: "rest soft" }, `and ${(total - shown.length).toLocaleString("en")} more`));
  return element("ol", { class: "findings" }, shown.map((finding, place) => {
    const subject = choose && finding.series &&
      element("button", { class: "link", onclick: () => choose(finding.series) }, finding.series);
    return element("li", {},
      element("span", { class: `pill ${finding.state}` }, !subject && `${place + 1} · `, STATE_WORDS[finding.state]),
      element("p", {}, element("strong", { class: subject || finding.columns.length ? "" : "opening" }, subject, subject && ": ", finding.gist),
        " ", withWholeDates(finding.when), element("span", { class: "amount" }, finding.words)));
  }), more);
}

function verdictCard([state, words, worst, total], choose) {
  return element("section", { class: `card verdict ${state}`, id: "verdict" },
    element("h2", {}, words), worst.length > 0 && findingList(worst, choose, total));
}

function laneStrip(lane, fleet) {
  const shape = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  };
  const strip = shape("svg", { viewBox: `0 -12 ${fleet.steps} 124`, preserveAspectRatio: "none" });
  const points = lane.steps.map((step, at) => `${step + 0.5},${100 - lane.lows[at]} ${step + 0.5},${100 - lane.highs[at]}`);
  strip.append(
    ...fleet.marks.map(([share]) => shape("path", { class: "mark", d: `M${share * fleet.steps},-12v124` })),
    ...lane.alerts.map(([first, last, state]) => shape("rect", { class: state, x: first, y: -12, width: last - first + 1, height: 124 })),
    shape("polyline", { points: points.join(" ") }));
  return strip;
}

function fillLane(row, lane, fleet) {
  const status = lane.status === "usual" ? "soft" : `pill ${lane.state}`;
  const regime = lane.regime && element("span", { class: "soft regime" }, swatch(lane.regime[1]), lane.regime[0]);
  row.replaceChildren(
    element("span", { class: "key" }, lane.name),
    element("span", { class: "status" }, lane.note && element("span", { class: "pill stale" }, lane.note),
      element("span", { class: status }, lane.status), lane.status === "usual" && regime),
    laneStrip(lane, fleet));
  return row;
}

/** A label with no room after its mark goes flush right, and takes the place of one that it would cover. */
function timeMarks(fleet) {
  const room = innerWidth > 640 ? 0.12 : 0.2;
  const marks = fleet.marks.filter(([share], at) => share < 1 - 2 * room || (fleet.marks[at + 1]?.[0] ?? 0) < 1 - room)
    .map(([share, text]) => element("span", { style: share < 1 - room ? `left: ${100 * share}%` : "right: 0; border: 0" }, text));
  return element("div", { class: "lane marks" }, element("div", {}, marks));
}

/** The marks that these findings or lanes make on a chart. */
function alertLegend(states) {
  const words = { open: "open alert", away: "new level, not back", over: "ended alert" };
  return Object.keys(words).filter((state) => states.includes(state))
    .map((state) => element("span", {}, swatch(theme(state)), words[state]));
}

function fleetLegend(fleet) {
  return alertLegend(fleet.lanes.flatMap((lane) => lane.alerts.map((alert) => alert[2])));
}
