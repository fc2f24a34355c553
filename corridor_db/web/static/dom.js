// @ts-check
// Building the page. Text only ever goes in as text nodes, so no name in a study can become markup.

/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const inputById = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => SVGElement} */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * An attribute that is a function listens for the event of its name.
 * @type {<Kind extends Element>(node: Kind, attributes: Attributes, children: (Node | string)[]) => Kind}
 */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : String(value));
  }
  node.append(...children);
  return node;
}

/**
 * Make a button. One that shows only a sign or a word of its task has the whole as its `label`.
 * @type {(text: string, click: () => unknown, label?: string, attributes?: Attributes) => HTMLButtonElement}
 */
export function button(text, click, label, attributes = {}) {
  return element("button", { type: "button", title: label, "aria-label": label, click, ...attributes }, text);
}

/** @type {(id: string, listener: () => unknown) => void} */
export function whenClicked(id, listener) {
  byId(id).addEventListener("click", listener);
}

/**
 * Show a colour, and what it stands for.
 * @type {(colour: string, label: string | Node) => HTMLElement}
 */
export function key(colour, label) {
  const swatch = element("span", { class: "swatch" });
  swatch.style.background = colour;
  return element("span", {}, swatch, label);
}

/**
 * Replace a node's children. If one of them has the focus, its successor with the same id gets it.
 * @type {(node: HTMLElement, children: Node[]) => void}
 */
export function refill(node, children) {
  const focused = node.contains(document.activeElement) && document.activeElement?.id;
  node.replaceChildren(...children);
  if (focused) byId(focused)?.focus();
}

export function number(/** @type {number} */ value, decimals = 2) {
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** Write a cost with as many digits as the command prints. */
export function amount(/** @type {number} */ value) {
  return Math.abs(value) >= 100 ? number(value, Math.abs(value) >= 1e6 ? 0 : 1) : String(Number(value.toPrecision(4)));
}

/** Choose one format for all the costs of a table, as palette.py does. */
export function formatFor(/** @type {number[]} */ costs) {
  const largest = Math.max(0, ...costs.map(Math.abs));
  const isWhole = !largest || largest >= 1e6 || (largest >= 100 && costs.every(Number.isInteger));
  const decimals = isWhole ? 0 : largest >= 100 ? 1 : 3 - Math.floor(Math.log10(largest));
  return (/** @type {number} */ cost) => number(cost, Math.min(decimals, 20));
}

/** @type {(name: string, unit: string) => string} */
export const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);
