// Elements, cards and tables. A table that would not fit its card is stacked, so that no figure is ever cut.
"use strict";

/** A colour of the light or the dark theme, by its name in the style sheet. */
function theme(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** Plotly reads tags in its texts, so whatever comes from a file passes through this. */
function plain(text) {
  return text.replace(/[&<>%]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** Strings among the children become text nodes, so nothing from a file is ever read as markup. */
function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

function swatch(colour) {
  return element("span", { class: "swatch", style: `background: ${colour}` });
}

function withWholeDates(text) {
  return text.split(/(\d{4}-\d\d-\d\d)/).map((part, index) => (index % 2 ? element("span", { class: "date" }, part) : part));
}

function caption(...content) {
  return element("p", { class: "caption" }, ...content);
}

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
    column === 0 && table.colours && swatch(table.colours[row]), text.replace(" ± ", "\u00a0±\u00a0"));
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

addEventListener("resize", fitTables);
