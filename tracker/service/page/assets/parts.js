// Pieces of the page. Whatever comes from the feed goes in as a text node, never as markup.

export const palette = [];
const WARM_UP = "#9aa3b2";
const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);
export const colour = (index) => palette[index] ?? WARM_UP;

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

function chip(badge) {
  const node = element("span", "chip", badge.id);
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour(badge.colour).slice(at, at + 2), 16));
  node.style.background = colour(badge.colour);
  node.style.color = 0.299 * red + 0.587 * green + 0.114 * blue > 140 ? "#11151c" : "#fff";
  node.title = `Regime ${badge.id} in the records`;
  return node;
}

// A regime's id on its colour, and then what it is called.
export function regimeLabel(badge) {
  if (badge === null) return element("span", "chip warm-up", "warm-up");
  return element("span", "regime", chip(badge), ` ${badge.name}`);
}

// Runs of equal colours, as [colour, first index, index after the last].
export function runs(colours) {
  const found = [];
  colours.forEach((own, index) => {
    if (index === 0 || own !== colours[index - 1]) found.push([own, index, index]);
    found.at(-1)[2] = index + 1;
  });
  return found;
}

function sparkline(heights, colours) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${Math.max(1, heights.length - 1)} 100`);
  svg.setAttribute("preserveAspectRatio", "none");
  const points = heights.map((height, index) => `${index},${100 - height}`);
  for (const [own, start, end] of runs(colours)) {
    const line = document.createElementNS(SVG, "polyline");
    line.setAttribute("points", points.slice(Math.max(0, start - 1), end).join(" "));
    line.setAttribute("stroke", colour(own));
    svg.append(line);
  }
  return svg;
}

export function fillTile(tile, key) {
  const stay = key.stale ? `stale ${key.stale}` : key.in_regime;
  tile.classList.toggle("stale", Boolean(key.stale));
  tile.style.setProperty("--regime", colour(key.regime?.colour));
  tile.title = key.regime ? `Since ${key.since}, probability ${key.probability}` : "";
  tile.replaceChildren(
    element("span", "key", key.label),
    regimeLabel(key.regime),
    sparkline(key.spark, key.spark_colours),
    element("span", "pair", element("span", "", `${key.lead.column} ${key.lead.value}`.trim()), element("span", "soft", stay)),
  );
}

// So that no date breaks across lines.
export function withWholeDates(text) {
  return text.split(/(\d{4}-\d\d-\d\d)/).map((part, index) => (index % 2 ? element("span", "date", part) : part));
}

export function eventItem(event, keyed, select) {
  const move = element("p", "", regimeLabel(event.from_regime), " → ", regimeLabel(event.to_regime));
  const subject = keyed ? element("button", "key", event.label) : element("span", "key", event.time);
  if (keyed) subject.addEventListener("click", () => select(event.key));
  const aside = element("span", "soft", keyed ? `${event.kind}, ${event.time}` : event.kind);
  const item = element("li", "", element("div", "", subject, aside), move, element("p", "words", ...withWholeDates(event.words)));
  item.title = `Began ${event.began}; confirmed ${event.time} with probability ${event.probability}`;
  return item;
}
