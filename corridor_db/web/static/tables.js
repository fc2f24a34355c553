// @ts-check
// Tables that fit their panel. One that is too wide is split into several, so that no number is cut off.

import { element } from "./dom.js";

// In pixels, as style.css has them.
const [FONT, PADDING, LONGEST_WORD] = ["12px system-ui, sans-serif", 8, 130];
const NUMBER = /^[-+−×]? ?[\d,.+]+[%°]?$/;
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
ruler.font = FONT;

/** @type {(titled: Titled[], room: number, level?: "h2" | "h3") => HTMLElement[]} */
export function titledTables(titled, room, level = "h2") {
  return titled.flatMap(({ title, rows }) => [element(level, {}, title), ...tablesOf(rows, room)]);
}

/**
 * Each part repeats the columns of text that the table starts with.
 * @param {Rows} rows
 * @param {number} room
 */
export function tablesOf(rows, room) {
  const full = rows.filter((row) => row.length === rows[0].length);
  const columns = rows[0].map((_, place) => full.map((row) => row[place]));
  const widths = columns.map((cells) => PADDING + Math.max(...cells.map(leastWidth)));
  const widthOf = (/** @type {number[]} */ places) => places.reduce((sum, place) => sum + widths[place], 0);
  const isText = columns[1]?.slice(1).every((cell) => typeof cell === "string" && cell && !NUMBER.test(cell));
  const keys = isText && columns.length > 3 && full.length === rows.length ? [0, 1] : [0];
  const parts = [[...keys]];
  for (let place = keys.length; place < columns.length; place++) {
    const last = parts[parts.length - 1];
    if (last.length > keys.length && widthOf([...last, place]) > room) parts.push([...keys, place]);
    else last.push(place);
  }
  return parts.map((part) => {
    const own = rows.map((row) => (row.length === 1 ? row : part.map((place) => row[place])));
    // A row that has its figures in other parts alone says nothing here.
    const isTelling = (/** @type {Rows[0]} */ row) => row.length <= keys.length || row.slice(keys.length).some(Boolean);
    return table(
      own[0],
      own.slice(1).filter((row) => parts.length === 1 || isTelling(row)),
    );
  });
}

/** Text wraps between words. */
function leastWidth(/** @type {string | Node} */ cell) {
  const text = typeof cell === "string" ? cell : (cell.textContent ?? "");
  if (NUMBER.test(text)) return ruler.measureText(text).width + (typeof cell === "string" ? 0 : 44);
  const widest = Math.max(...text.split(" ").map((word) => ruler.measureText(word).width));
  return Math.min(widest, LONGEST_WORD) + (typeof cell === "string" ? 0 : 18);
}

/** @type {(headers: Rows[0], rows: Rows) => HTMLElement} */
function table(headers, rows) {
  /** @type {(tag: "th" | "td", content: string | Node, scope?: string) => HTMLElement} */
  const cell = (tag, content, scope) => {
    const text = typeof content === "string" ? content : (content.textContent ?? "");
    const isLong = text.split(" ").some((word) => ruler.measureText(word).width > LONGEST_WORD);
    return element(tag, { scope, class: NUMBER.test(text) ? "whole" : isLong && "long" }, content);
  };
  const body = rows.map(([first, ...rest]) =>
    rest.length || headers.length === 1
      ? element("tr", {}, cell("th", first, "row"), ...rest.map((content) => cell("td", content)))
      : element("tr", { class: "heading" }, element("th", { colspan: headers.length }, first)),
  );
  const head = element("thead", {}, element("tr", {}, ...headers.map((content) => cell("th", content, "col"))));
  return element("table", {}, ...(headers.some(Boolean) ? [head] : []), element("tbody", {}, ...body));
}
