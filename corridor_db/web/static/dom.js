// Building the page. Text only ever goes in as text nodes, so no name in a study can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** An attribute that is a function listens for the event of its name. */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children);
  return node;
}

export function table([headers, ...rows]) {
  const head = element("tr", {}, ...headers.map((cell) => element("th", { scope: "col" }, cell)));
  const body = rows.map(([first, ...rest]) =>
    element("tr", {}, element("th", { scope: "row" }, first), ...rest.map((cell) => element("td", {}, cell))),
  );
  return element(
    "div",
    { class: "scroll" },
    element("table", {}, element("thead", {}, head), element("tbody", {}, ...body)),
  );
}

/** A colour, and what it stands for. */
export function key(colour, label) {
  const swatch = element("span", { class: "swatch" });
  swatch.style.background = colour;
  return element("span", {}, swatch, label);
}

/** Replace a node's children. If one of them has the focus, its successor with the same id gets it. */
export function refill(node, children) {
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  node.replaceChildren(...children);
  if (focused) byId(focused)?.focus();
}

export function number(value, decimals = 2) {
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** A cost, with as many digits as the command prints. */
export function amount(value) {
  const size = Math.abs(value);
  return size >= 100 ? number(value, size >= 1e6 ? 0 : 1) : String(Number(value.toPrecision(4)));
}
