// Building elements and writing numbers. Names only ever enter the page as text nodes.

const INK = STYLE.colours.ink; // page.py sets STYLE, from output/style.py.

const byId = (id) => document.getElementById(`gh-${id}`);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

/** An HTML element. Children are nodes or strings; empty ones are left out. */
function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A copy of one of the drawings in page.html. */
function drawing(name) {
  return byId(name).content.firstElementChild.cloneNode(true);
}

/** Writes text only if it differs, so that playing does not lay the page out on every frame. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** The content of a pop-up: a title over [label, value] rows. */
function card(title, rows) {
  const cells = rows
    .filter(Boolean)
    .flatMap(([label, value]) => [html("dt", {}, label), html("dd", {}, value)]);
  return html("div", { class: "gh-card" }, html("h3", {}, title), html("dl", {}, cells));
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const percentOf = (part, whole) => `${(100 * part) / whole}%`;
const largest = (values) => values.reduce((top, value) => (value > top ? value : top), -Infinity);
const smallest = (values) => values.reduce((low, value) => (value < low ? value : low), Infinity);

const quantile = (sorted, share) => sorted[Math.floor(share * sorted.length)];

const numberFormats = [0, 1, 2, 3, 4].map(
  (digits) =>
    new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

function number(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toFixed(digits)) + 0; // Adding 0 turns -0 into 0.
  return numberFormats[digits].format(rounded).replace("-", "−");
}

function amount(value, unit, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  return `${number(value, digits)}${unit === "%" ? "" : " "}${unit}`.trim();
}

/** As amount(), with a decimal only where the figure is small enough to need it. */
const brief = (value, unit) => amount(value, unit, Math.abs(value) < 10 ? 1 : 0);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const distance = (metres) => (metres < 1000 ? amount(metres, "m") : amount(metres / 1e3, "km", 1));
