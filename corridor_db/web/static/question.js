// @ts-check
// The question: what the user asks, as the page's address and as the body of a request. types.d.ts describes it.

import { hindrances } from "./capabilities.js";
import { isModeEnd, modeEndsOf, movedEnd, ownEnd, partsOf } from "./mode_ends.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// The keys of the address, and what a request calls each. Those of a list go on after a dot, as in "width.rail".
const SINGLE = {
  radius: "min_radius",
  max_shared: "max_shared",
  max_extra: "max_extra",
  min_separation: "min_separation",
};
const LISTS = { width: "widths", grade: "max_grades", price: "prices", weight: "weights" };
// For these, empty text stands for no value at all.
const AT_THE_ENDS = ["start_heading", "end_heading", "start_height", "end_height", "target_cost"];
const LIMITS = ["max_shared", "max_extra", "min_separation"];
const SWITCHES = /** @type {const} */ (["align", "quick", "zone"]);

export const isGraded = (/** @type {Study} */ study) => study.modes.some((mode) => mode.max_grade);

/** @type {(study: Study) => Question} */
export function ownQuestion(study) {
  const { from = null, to = null, via, alternatives, align, quick } = study.question;
  return { from, to, via, avoid: [], alternatives, align, quick, zone: false, values: {}, more: {} };
}

/**
 * Give the question with one of its values, or with the study's own if `text` is null.
 * @type {(question: Question, name: string, text: string | null) => Question}
 */
export function withValue(question, name, text) {
  const others = Object.entries(question.values).filter(([other]) => other !== name);
  return { ...question, values: Object.fromEntries(text === null ? others : [...others, [name, text]]) };
}

/** Read the points in text such as "1,2" or "1 2; 3 4". It is null if the text has anything else. */
export function pointsIn(/** @type {string} */ text) {
  const parts = text.split(/[\s,;()[\]]+/).filter(Boolean);
  if (parts.length % 2 || !parts.every((part) => NUMBER.test(part) && Math.abs(Number(part)) < 1e12)) return null;
  return Array.from({ length: parts.length / 2 }, (_, index) => parts.slice(2 * index, 2 * index + 2).map(Number));
}

export function studyIn(/** @type {Location} */ { hash, search }) {
  return new URLSearchParams(hash.slice(1)).get("study") ?? new URLSearchParams(search).get("study");
}

/** List the keys of the values that this study has. */
function valueNames(/** @type {Study} */ study) {
  return [
    ...study.modes.flatMap(({ name, max_grade: grade }) => [`width.${name}`, ...(grade ? [`grade.${name}`] : [])]),
    ...modeEndsOf(study),
    ...Object.keys(SINGLE),
    ...AT_THE_ENDS.filter((name) => isGraded(study) || !name.endsWith("height")),
    ...study.prices.map(({ key }) => `price.${key}`),
    ...study.weights.map(({ key }) => `weight.${key}`),
  ];
}

/**
 * A key that the address lacks has the study's own value.
 * @param {string} hash
 * @param {Study} study
 */
export function fromAddress(hash, study) {
  const [question, names] = [ownQuestion(study), new Set(valueNames(study))];
  /** @type {{ question: Question, unread: string[], rank?: number, scenario?: number }} */
  const read = { question, unread: [] };
  for (const [name, text] of new URLSearchParams(hash.slice(1))) {
    const [points, toggle] = [pointsIn(text), SWITCHES.find((each) => each === name)];
    if ((name === "from" || name === "to") && points && points.length <= 1) question[name] = points[0] ?? null;
    else if (name === "via" && points) question.via = points;
    else if (name === "avoid" && points && points.length >= 3) question.avoid.push(points);
    else if (names.has(name) && isModeEnd(name)) {
      if (points && points.length <= 1) question.values = withValue(question, name, String(points)).values;
      else read.unread.push(name);
    } else if (names.has(name))
      question.values = withValue(question, name, text || (AT_THE_ENDS.includes(name) ? "" : null)).values;
    else if (name === "alternatives" && /^([1-9]|1\d|20)$/.test(text)) question.alternatives = Number(text);
    else if (toggle && /^[01]$/.test(text)) question[toggle] = text === "1";
    else if ((name === "rank" || name === "scenario") && /^[1-9]\d{0,8}$/.test(text)) read[name] = Number(text);
    else if (name === "more" && tableIn(text)) question.more = tableIn(text);
    else if (name !== "study") read.unread.push(name);
  }
  return read;
}

function tableIn(/** @type {string} */ text) {
  try {
    const value = JSON.parse(text);
    return value?.constructor === Object ? value : null;
  } catch {
    return null;
  }
}

/**
 * @param {Question} question
 * @param {Study} study
 * @param {Shown["parameters"]} shown
 */
export function toAddress(question, study, { rank = 1, scenario } = {}) {
  const own = ownQuestion(study);
  const pairs = [
    ["study", study.name],
    ["from", question.from ?? (own.from && "")],
    ["to", question.to ?? (own.to && "")],
    ["via", question.via.length || own.via.length ? question.via : null],
    ...question.avoid.map((area) => ["avoid", area]),
    ...valueNames(study).map((name) => [name, question.values[name]]),
    .../** @type {const} */ (["alternatives", ...SWITCHES]).map((name) => [
      name,
      question[name] === own[name] ? null : Number(question[name]),
    ]),
    ["more", Object.keys(question.more).length ? JSON.stringify(question.more) : null],
    ["rank", rank > 1 ? rank : null],
    ["scenario", scenario],
  ];
  const given = pairs.filter(([, value]) => value != null).map((pair) => pair.map(String));
  return `#${new URLSearchParams(given)}`.replaceAll("%2C", ",");
}

/**
 * An end that is a line, a polygon or a layer stays the study's own until the user places a point.
 * @type {(question: Question, end: "from" | "to", study: Study) => boolean}
 */
export function hasEnd(question, end, study) {
  const isGiven = question[end] || question.more[end] || question.more[`${end}_any`];
  const isNeeded = study.modes.some(({ name }) => !ownEnd(question, `${end}.${name}`, study));
  return Boolean(isGiven) || !isNeeded || study.geojson.features.some((feature) => feature.properties.layer === end);
}

/** @type {(point: Point, study: Study) => boolean} */
export function isOnGrid([x, y], study) {
  const [left, bottom, right, top] = study.grid.bounds;
  return left <= x && x < right && bottom < y && y <= top;
}

/** @type {(question: Question, study: Study) => string} */
export function toBody(question, study) {
  const [hindered, values] = [hindrances(question, study), Object.entries(question.values)];
  const alternatives = hindered.alternatives ? 1 : question.alternatives;
  const align = question.align && !hindered.align;
  // Text with a unit is left for the server to read, and so is text that it will refuse with a reason.
  const read = (/** @type {string} */ text) =>
    NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
  /** @type {Record<string, any>} */
  const body = { ...question.more, crs: "grid", via: question.via, alternatives, align };
  for (const end of /** @type {const} */ (["from", "to"])) {
    // The study's own point is left to it, since its file may give that a name and a cost.
    const isOwn = end === "to" && study.target_costs.length && String(question.to) === String(study.question.to);
    if (question[end]) Object.assign(body, { [end]: isOwn ? undefined : question[end], [`${end}_any`]: undefined });
  }
  for (const stop of modeEndsOf(study).filter((each) => each in question.values)) {
    const [end, name] = partsOf(stop);
    const own = Object.entries(body.ends ?? {}).find(([mode]) => mode === name)?.[1];
    body.ends = { ...body.ends, [name]: { ...own, [end]: movedEnd(question, stop) } };
  }
  const drawn = question.avoid.map((area, place) => ({
    wkt: `POLYGON ((${[...area, area[0]].map(([x, y]) => `${x} ${y}`).join(", ")}))`,
    name: `Area ${place + 1}`,
  }));
  body.avoid = [...drawn, ...[question.more.avoid ?? []].flat()];
  if ((question.quick && align) !== study.question.quick) body.quick = question.quick && align;
  for (const [prefix, list] of Object.entries(LISTS)) {
    const own = values.filter(([name]) => name.startsWith(`${prefix}.`));
    body[list] = Object.fromEntries(own.map(([name, text]) => [name.slice(prefix.length + 1), read(text)]));
  }
  for (const [name, key] of Object.entries(SINGLE)) {
    if (name in question.values && (alternatives > 1 || !LIMITS.includes(name)))
      body[key] = read(question.values[name]);
  }
  for (const [name, text] of values) {
    if (AT_THE_ENDS.includes(name)) body[name] = !text ? null : name === "target_cost" ? text : read(text);
  }
  return JSON.stringify(body);
}

/**
 * Read the question of a saved scenario, whose coordinates are in the grid's CRS.
 * @type {(body: Record<string, any>, study: Study) => Question}
 */
export function fromBody(body, study) {
  const question = ownQuestion(study);
  for (const [key, value] of Object.entries(body)) {
    const [name] = Object.entries(SINGLE).find(([, each]) => each === key) ?? [];
    const [prefix] = Object.entries(LISTS).find(([, each]) => each === key) ?? [];
    if (AT_THE_ENDS.includes(key)) question.values[key] = String(value ?? "");
    else if (value === null || key === "crs") continue;
    else if (name) question.values[name] = String(value);
    else if (prefix)
      for (const [item, size] of Object.entries(value)) question.values[`${prefix}.${item}`] = String(size);
    else if (key === "avoid") addAreas(question, value);
    else if (key === "ends") addModeEnds(question, value, study);
    else if (key in question && !value.wkt) Object.assign(question, { [key]: value });
    else {
      question.more[key] = value;
      if (/^(from|to)/.test(key)) Object.assign(question, { [key.replace("_any", "")]: null });
    }
  }
  // These ask for an alignment without saying so.
  question.align ||= body.align == null && Boolean(body.quick || body.curve_cost != null || body.min_tangent != null);
  return question;
}

/**
 * The page can move a point. Any other end is carried along as it is.
 * @type {(question: Question, ends: Record<string, Record<string, any>>, study: Study) => void}
 */
function addModeEnds(question, ends, study) {
  const stops = Object.entries(ends).flatMap(([name, own]) =>
    Object.entries(own).map(([end, at]) => [`${end}.${name}`, at]),
  );
  if (!study.may_part || stops.some(([, at]) => at?.wkt)) question.more.ends = ends;
  else for (const [stop, at] of stops) question.values[stop] = String(at ?? "");
}

/**
 * The page can edit a plain polygon. Any other area is carried along as it is.
 * @type {(question: Question, areas: Record<string, any>[]) => void}
 */
function addAreas(question, areas) {
  for (const area of areas) {
    const corners = pointsIn(area.wkt.match(/^POLYGON ?\(\(([^()]*)\)\)$/i)?.[1] ?? "?");
    if (corners && !area.buffer && !area.modes) question.avoid.push(corners.slice(0, -1));
    else question.more.avoid = [...(question.more.avoid ?? []), area];
  }
}

/** The addresses of earlier and of undone questions. */
export class History {
  /** @type {string[]} */
  earlier = [];
  /** @type {string[]} */
  undone = [];
  /** @type {string | undefined} */
  #run;

  /**
   * @param {string} address
   * @param {Edit["run"]} [run]
   */
  record(address, run) {
    if (run === undefined || run !== this.#run) this.earlier.push(address);
    this.#run = run;
    this.undone = [];
  }

  /**
   * Give the address to go to from the `current` one, if there is one.
   * @param {string} current
   * @param {boolean} isBack
   */
  step(current, isBack) {
    const [source, target] = isBack ? [this.earlier, this.undone] : [this.undone, this.earlier];
    if (source.length) target.push(current);
    this.#run = undefined;
    return source.pop();
  }
}
