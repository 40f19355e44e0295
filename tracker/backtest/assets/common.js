// What the report and the iteration plot share: unpacking, elements and the look of a chart.
"use strict";

let colours = [];

/** A colour of the light or the dark theme, by its name in the style sheet. */
function theme(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** Plotly reads tags in its texts, so whatever comes from a file passes through this. */
function plain(text) {
  return text.replace(/[&<>%]/g, (char) => `&#${char.charCodeAt(0)};`);
}

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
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

function tint(colour, opacity) {
  return colour + Math.round(opacity * 255).toString(16).padStart(2, "0");
}

function axis(options) {
  return { gridcolor: tint(theme("soft"), 0.14), zeroline: false, ticklabelstandoff: 4, tickfont: { size: 11, color: theme("soft") }, ...options };
}

function chartLayout(height, options) {
  return {
    height,
    margin: { l: 64, r: 12, t: 6, b: 24 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: theme("ink") },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    hoverlabel: { bgcolor: theme("card"), bordercolor: theme("edge"), font: { color: theme("ink"), size: 12 } },
    showlegend: false,
    ...options,
  };
}

const CHART_CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

addEventListener("DOMContentLoaded", async () => {
  const main = document.querySelector("main");
  try {
    const [library, text] = await Promise.all([unpack("plotly"), unpack("data")]);
    document.head.append(element("script", {}, library));
    const data = JSON.parse(text);
    colours = data.colours;
    main.replaceChildren();
    await render(main, data);
    document.body.dataset.ready = "true";
  } catch (error) {
    main.append(element("p", { class: "card faults" }, `This page could not be drawn: ${error}`));
    throw error;
  }
});
