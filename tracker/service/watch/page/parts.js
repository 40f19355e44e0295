// Pieces of the page. Whatever comes from the feed goes in as a text node, never as markup.

export const palette = [];
const WARM_UP = "#9aa3b2";
const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);
export const colour = (regime) => (regime === null || regime < 0 ? WARM_UP : palette[regime % palette.length]);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Leaves equal text alone, so that it stays selected and screen readers do not repeat it.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function chip(regime) {
  if (regime === null) return element("span", "chip warm-up", "warm-up");
  const node = element("span", "chip", String(regime));
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour(regime).slice(at, at + 2), 16));
  node.style.background = colour(regime);
  node.style.color = 0.299 * red + 0.587 * green + 0.114 * blue > 160 ? "#1b2230" : "#fff";
  node.title = `Regime ${regime}`;
  return node;
}

// Runs of equal regimes, as [regime, first index, index after the last].
export function runs(regimes) {
  const found = [];
  regimes.forEach((regime, index) => {
    if (index === 0 || regime !== regimes[index - 1]) found.push([regime, index, index]);
    found.at(-1)[2] = index + 1;
  });
  return found;
}

function sparkline(heights, regimes) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${Math.max(1, heights.length - 1)} 100`);
  svg.setAttribute("preserveAspectRatio", "none");
  const points = heights.map((height, index) => `${index},${100 - height}`);
  for (const [regime, start, end] of runs(regimes)) {
    const line = document.createElementNS(SVG, "polyline");
    line.setAttribute("points", points.slice(Math.max(0, start - 1), end).join(" "));
    line.setAttribute("stroke", colour(regime));
    svg.append(line);
  }
  return svg;
}

export function fillTile(tile, key) {
  const stay = key.stale ? `stale ${key.stale}` : key.in_regime;
  tile.classList.toggle("stale", Boolean(key.stale));
  tile.style.setProperty("--regime", colour(key.regime));
  tile.title = key.label;
  if (key.regime !== null) {
    tile.title += `\nRegime ${key.regime}: ${key.about}, probability ${key.probability}\nSince ${key.since}`;
  }
  tile.replaceChildren(
    element("span", "key", key.label),
    chip(key.regime),
    sparkline(key.spark, key.spark_regimes),
    element("span", "pair", element("span", "", key.value), element("span", "soft", stay)),
  );
}

export function eventItem(event, keyed, select) {
  const kind = element("span", event.kind === "switch" ? "" : "new", event.kind);
  const move = element("span", "", chip(event.from_regime), " → ", chip(event.to_regime), " ", kind);
  const subject = keyed ? element("button", "key", event.label) : element("span", "key", event.time);
  if (keyed) subject.addEventListener("click", () => select(event.key));
  const aside = element("span", "soft", keyed ? event.time : event.probability);
  const item = element("li", "", element("div", "", subject, aside), element("div", "move", move));
  item.append(element("p", "words", event.words));
  item.title = `Began ${event.began}; confirmed ${event.time} with probability ${event.probability}`;
  return item;
}
