// Polls the tracker and keeps the page in step. A slow browser simply asks less often.

const POLL_MS = 1000;
const PATIENCE_MS = 5000;

const byId = (id) => document.getElementById(id);
const view = { key: new URLSearchParams(location.hash.slice(1)).get("key"), zoom: null, page: 0 };
view.isChosen = view.key !== null;
const drawn = new Map();
let lanes = new Map();
let [timeline, heardAt, plotly, dragging] = [null, null, null, false];
let choices = 0; // counts what the reader has changed, so that an answer to an older question is dropped
let wake = () => {};

function choose(change) {
  Object.assign(view, change);
  choices += 1;
  wake();
}

function select(key) {
  history.replaceState(null, "", `#${new URLSearchParams({ key })}`);
  choose({ key, zoom: null, isChosen: true });
  byId("focus").scrollIntoView({ behavior: "smooth" });
}

function hasChanged(name, content) {
  const [before, now] = [drawn.get(name), JSON.stringify(content)];
  drawn.set(name, now);
  return before !== now;
}

// Leaves equal content alone, so that it stays selected and screen readers do not repeat it.
function fill(id, content, make = (text) => text) {
  if (hasChanged(id, content)) byId(id).replaceChildren(...[make(content)].flat().filter(Boolean));
}

async function ask(path, query) {
  const response = await fetch(`page/${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

function showState(state, status, alarm = "", isAbnormal = false) {
  document.body.dataset.state = state;
  fill("status", status);
  fill("alarm", alarm);
  byId("alarm").hidden = !alarm;
  document.title = `${alarm ? `[${status}] ` : isAbnormal ? "[Alert] " : ""}${byId("title").textContent} · regime-tracker`;
}

// Lanes are kept from poll to poll, so that focus and a click in progress survive.
function showFleet({ fleet, keys, page, pages }) {
  lanes = new Map(keys.map((key) => [key, lanes.get(key) ?? element("button", { class: "lane", onclick: () => select(key) })]));
  keys.forEach((key, place) => fillLane(lanes.get(key), fleet.lanes[place], fleet).setAttribute("aria-pressed", key === view.key));
  fill("lanes", keys, () => [...lanes.values()]);
  byId("marks").replaceChildren(timeMarks(fleet));
  byId("lane-legend").replaceChildren(...fleetLegend(fleet));
  view.page = page;
  byId("no-keys").hidden = keys.length > 0;
  byId("pager").hidden = pages < 2;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page === pages - 1;
  fill("page-number", `${page + 1} of ${pages}`);
}

function showOverview(overview) {
  const { feed: { state, silence }, verdict, fleet } = overview;
  useAlertColours(overview.alertColours);
  fill("title", overview.title);
  fill("totals", overview.totals.join(" · "));
  const status = { live: "Live", waiting: "Waiting", quiet: `No tick for ${silence}`, stale: "Stale" }[state];
  showState(state, status, state === "stale" ? `The feed is stale: no tick for ${silence}.` : "", verdict?.[0] === "open");
  fill("opening", [verdict, overview.worstKeys], () => verdict && verdictCard(verdict, (label) =>
    select(overview.worstKeys[verdict[2].findIndex((finding) => finding.series === label)])));
  byId("keys").hidden = byId("focus-key").hidden = !fleet;
  if (fleet) showFleet(overview);
  fill("changes", overview.changes, tableCard);
  fitTables();
}

function standingOf({ regime, lead, in_regime: stay, since, picture }) {
  const figures = ["value", "level", "volatility", "slope"].filter((part) => lead[part] && picture.panels.length === 1);
  const rest = element("span", { class: "soft" }, figures.map((part) => ` · ${part} ${lead[part]}`));
  if (!regime) return ["In warm-up", rest];
  return ["Regime now: ", swatch(regime[1]), element("strong", {}, regime[0]), ...withWholeDates(` for ${stay}, since ${since}`), rest];
}

async function showFocus(data, isKeyed) {
  byId("waiting").hidden = data !== null;
  byId("focus").hidden = data === null;
  if (data === null) return fill("waiting", isKeyed ? "That series has had no tick yet." : "Waiting for the first tick.");
  fill("focus-key", data.label);
  fill("focus-findings", isKeyed ? data.picture.findings : [], (findings) => findings.length > 0 && findingList(findings));
  byId("standing").replaceChildren(...standingOf(data));
  const series = new Series(data.picture);
  byId("legend").replaceChildren(legendOf(series));
  fill("held", `From ${data.held}. The strip on top is the regime that was known at each tick. The band around the line is its ` +
    `level ± 2 × volatility. Drag across a chart to zoom.${series.zone && ` Times are in ${series.zone}.`}`);

  // Megabytes of script: the rest of the page does not wait for it.
  plotly ??= new Promise((onload) => document.head.append(element("script", { src: "page/plotly.js", onload, onerror: () => onload((plotly = null)) })));
  if (!(await plotly) || dragging || !hasChanged("chart", [view.key, data.seq, data.lead.value, choices])) return;
  if (hasChanged("panels", series.panels.map((panel) => panel.title))) {
    byId("charts").querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
    timeline = new Timeline(series, (zoom) => choose({ zoom, isChosen: true }));
    byId("charts").replaceChildren(...valueCharts(() => timeline.series, timeline));
  }
  byId("reset").disabled = !view.zoom;
  await Object.assign(timeline, { series, range: view.zoom }).draw();
}

async function poll() {
  const asked = choices;
  let overview, chart;
  try {
    overview = await ask("overview", { filter: byId("filter").value, page: view.page });
    if (!view.isChosen || !overview.fleet) view.key = overview.keys[0] ?? view.key; // the worst
    chart = view.key === null ? null : await ask("chart", { key: view.key, ...(view.zoom && { from: view.zoom[0], to: view.zoom[1] }) });
  } catch {
    const since = heardAt ? ` This is how things stood at ${heardAt.toLocaleString()}.` : "";
    return showState("lost", "Disconnected", `The tracker has stopped or cannot be reached.${since} Trying again.`);
  }
  heardAt = new Date();
  if (asked !== choices) return;
  showOverview(overview);
  showFocus(chart, Boolean(overview.fleet)).catch(reportError);
}

byId("filter").addEventListener("input", () => choose({ page: 0 }));
byId("previous").addEventListener("click", () => choose({ page: view.page - 1 }));
byId("next").addEventListener("click", () => choose({ page: view.page + 1 }));
byId("reset").addEventListener("click", () => choose({ zoom: null }));
byId("charts").addEventListener("pointerdown", () => (dragging = true), true);
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (dragging = false));
addEventListener("resize", () => choose({}));
document.addEventListener("visibilitychange", () => wake());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => choose({}));

for (;;) {
  const asked = choices;
  await poll().catch(reportError);
  if (asked !== choices) continue;
  await new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, document.hidden ? 10 * POLL_MS : POLL_MS);
  });
}
