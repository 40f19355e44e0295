// Polls the tracker and keeps the page in step. A slow browser simply asks less often.

import { drawChart } from "./chart.js";
import { byId, element, eventItem, fillTile, palette, regimeLabel, setText, withWholeDates } from "./parts.js";

const POLL_MS = 1000;
const PATIENCE_MS = 5000;

const view = { key: new URLSearchParams(location.hash.slice(1)).get("key"), zoom: null, page: 0 };
view.isSettled = view.key !== null;
const drawn = { events: "", chart: "" };
let tiles = new Map();
let heardAt = null;
let choices = 0; // counts what the reader has changed, so that an answer to an older question is dropped
let wake = () => {};

function choose(change) {
  Object.assign(view, change);
  choices += 1;
  wake();
}

function select(key) {
  history.replaceState(null, "", `#${new URLSearchParams({ key })}`);
  choose({ key, zoom: null, isSettled: true });
  if (byId("focus").getBoundingClientRect().top < 0) scrollTo({ top: 0, behavior: "smooth" });
}

async function ask(path, query) {
  const response = await fetch(`page/${path}?${new URLSearchParams(query)}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

function showState(state, status, alarm = "") {
  document.body.dataset.state = state;
  setText("status", status);
  setText("alarm", alarm);
  byId("alarm").hidden = !alarm;
  document.title = `${alarm ? `[${status}] ` : ""}${byId("title").textContent} · regime-tracker`;
}

function showFeed({ state, silence }) {
  const status = { live: "Live", waiting: "Waiting", quiet: `No tick for ${silence}`, stale: "Stale" }[state];
  showState(state, status, state === "stale" ? `The feed is stale: no tick for ${silence}.` : "");
}

function showLost() {
  const since = heardAt ? ` This is how things stood at ${heardAt.toLocaleString()}.` : "";
  showState("lost", "Disconnected", `The tracker has stopped or cannot be reached.${since} Trying again.`);
}

function newTile(key) {
  const tile = element("button", "tile");
  tile.addEventListener("click", () => select(key));
  return tile;
}

// Tiles are kept from poll to poll, so that focus and a click in progress survive.
function showKeys({ keys, matches, page, pages }) {
  tiles = new Map(keys.map(({ key }) => [key, tiles.get(key) ?? newTile(key)]));
  for (const key of keys) {
    fillTile(tiles.get(key.key), key);
    tiles.get(key.key).setAttribute("aria-pressed", key.key === view.key);
  }
  const [grid, wanted] = [byId("tiles"), [...tiles.values()]];
  grid.style.setProperty("--letters", Math.max(0, ...keys.map(({ label }) => label.length)));
  if (wanted.length !== grid.children.length || wanted.some((tile, index) => tile !== grid.children[index])) {
    grid.replaceChildren(...wanted);
  }
  view.page = page;
  byId("no-keys").hidden = matches > 0;
  byId("pager").hidden = pages < 2;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page === pages - 1;
  setText("page-number", `${page + 1} of ${pages}`);
}

function showEvents({ events, keyed }) {
  const signature = JSON.stringify(events);
  if (signature === drawn.events) return;
  drawn.events = signature;
  byId("events").replaceChildren(...events.map((event) => eventItem(event, keyed, select)));
  byId("no-events").hidden = events.length > 0;
}

function showOverview(overview) {
  palette.splice(0, Infinity, ...overview.colours);
  setText("title", overview.title);
  setText("totals", overview.totals.join(" · "));
  showFeed(overview.feed);
  document.body.classList.toggle("keyed", overview.keyed);
  byId("keys").hidden = byId("focus-key").hidden = !overview.keyed;
  showKeys(overview);
  showEvents(overview);
}

function showFocus(data, events) {
  byId("waiting").hidden = data !== null;
  byId("detail").hidden = data === null;
  if (data === null) {
    setText("waiting", tiles.size ? "That key has had no tick yet." : "Waiting for the first tick.");
    return;
  }
  setText("focus-key", data.label);
  byId("focus-regime").replaceChildren(regimeLabel(data.regime));
  for (const part of ["value", "level", "volatility", "slope"]) {
    setText(`focus-${part}`, data.lead[part]);
    byId(`focus-${part}`).parentElement.hidden = !data.lead[part] || data.panels.length > 1;
  }
  const latest = events.find((event) => event.key === data.key);
  const sentence = latest ? `Latest change: ${latest.words}.` : "";
  if (byId("latest").textContent !== sentence) byId("latest").replaceChildren(...withWholeDates(sentence));
  setText("focus-probability", data.probability || "–");
  setText("focus-stay", data.in_regime || "–");
  setText("focus-since", data.since || "–");
  const notes = ["Regimes as known at the time", "band: level ± 2 × volatility", view.zoom ? "" : data.held, data.zone];
  if (data.transform) notes.push(`tracked with --transform ${data.transform}`);
  setText("held", notes.filter(Boolean).join(" · "));
  byId("reset").hidden = !view.zoom;
  byId("legend").replaceChildren(
    ...data.legend.map((badge) => element("li", "", regimeLabel(badge), element("span", "soft", badge.about && `: ${badge.about}`))),
  );

  const signature = JSON.stringify([data.key, data.seq, data.lead.value, view.zoom, choices]);
  if (signature === drawn.chart) return;
  drawChart(data, view.zoom, (zoom) => choose({ zoom, isSettled: true })).then((done) => {
    if (done) drawn.chart = signature;
  });
}

// Unless the reader has chosen, the page shows the key with the latest event, and then stays on it.
function settle({ events, keys }) {
  view.key = events[0]?.key ?? keys[0]?.key ?? view.key;
  view.isSettled = events.length > 0;
}

async function poll() {
  const asked = choices;
  let overview, chart;
  try {
    overview = await ask("overview", { filter: byId("filter").value, order: byId("order").value, page: view.page });
    if (!view.isSettled || !overview.keyed) settle(overview);
    const range = view.zoom ? { from: view.zoom[0], to: view.zoom[1] } : {};
    chart = view.key === null ? null : await ask("chart", { key: view.key, ...range });
  } catch {
    showLost();
    return;
  }
  heardAt = new Date();
  if (asked !== choices) return;
  showOverview(overview);
  showFocus(chart, overview.events);
}

byId("filter").addEventListener("input", () => choose({ page: 0 }));
byId("order").addEventListener("change", () => choose({ page: 0 }));
byId("previous").addEventListener("click", () => choose({ page: view.page - 1 }));
byId("next").addEventListener("click", () => choose({ page: view.page + 1 }));
byId("reset").addEventListener("click", () => choose({ zoom: null }));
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
