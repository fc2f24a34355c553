// The question: what the user asks, as the page's address and as the body of a request.
//
// Points are [x, y] in the grid's CRS. An area is a list of points. Sizes are the text that the user typed, and null
// stands for the study's own value. A question is never changed: each edit makes a new one.

import { hindrances } from "./capabilities.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// For these, empty text stands for no value at all.
const AT_THE_ENDS = ["start_heading", "end_heading", "start_height", "end_height"];

export function ownQuestion(study) {
  const { from = null, to = null, via, alternatives, align } = study.question;
  const unchanged = () => study.modes.map(() => null);
  return {
    from,
    to,
    via,
    avoid: [],
    widths: unchanged(),
    grades: unchanged(),
    radius: null,
    ...Object.fromEntries(AT_THE_ENDS.map((name) => [name, null])),
    alternatives,
    align,
    zone: false,
  };
}

/** The points in text such as "1,2" or "1 2; 3 4", or null if it has anything else. */
export function pointsIn(text) {
  const parts = text.split(/[\s,;()[\]]+/).filter(Boolean);
  if (parts.length % 2 || !parts.every((part) => NUMBER.test(part) && Math.abs(part) < 1e12)) return null;
  return Array.from({ length: parts.length / 2 }, (_, index) => parts.slice(2 * index, 2 * index + 2).map(Number));
}

export function studyIn({ hash, search }) {
  return new URLSearchParams(hash.slice(1)).get("study") ?? new URLSearchParams(search).get("study");
}

/** A key that the address lacks has the study's own value. */
export function fromAddress(hash, study) {
  const question = ownQuestion(study);
  const unread = [];
  for (const [name, text] of new URLSearchParams(hash.slice(1))) {
    const points = pointsIn(text);
    const [, size, mode] = name.match(/^(width|grade)\.(.*)$/s) ?? [];
    const place = study.modes.findIndex((each) => each.name === mode);
    if ((name === "from" || name === "to") && points?.length <= 1) question[name] = points[0] ?? null;
    else if (name === "via" && points) question.via = points;
    else if (name === "avoid" && points?.length >= 3) question.avoid.push(points);
    else if (place >= 0 && (size === "width" || study.modes[place].max_grade))
      question[`${size}s`][place] = text || null;
    else if (name === "radius") question.radius = text || null;
    else if (AT_THE_ENDS.includes(name) && (name.endsWith("heading") || isGraded(study))) question[name] = text;
    else if (name === "alternatives" && /^([1-9]|1\d|20)$/.test(text)) question.alternatives = Number(text);
    else if ((name === "align" || name === "zone") && /^[01]$/.test(text)) question[name] = text === "1";
    else if (name !== "study") unread.push(name);
  }
  return { question, unread };
}

export function toAddress(question, study) {
  const own = ownQuestion(study);
  const pairs = [
    ["study", study.is_stored ? study.name : null],
    ...["from", "to"].map((end) => [end, question[end] ?? (own[end] && "")]),
    ["via", question.via.length || own.via.length ? question.via : null],
    ...question.avoid.map((area) => ["avoid", area]),
    ...study.modes.flatMap(({ name }, place) => [
      [`width.${name}`, question.widths[place]],
      [`grade.${name}`, question.grades[place]],
    ]),
    ...["radius", ...AT_THE_ENDS].map((name) => [name, question[name]]),
    ...["alternatives", "align", "zone"].map((name) => [
      name,
      question[name] === own[name] ? null : Number(question[name]),
    ]),
  ];
  return `#${new URLSearchParams(pairs.filter(([, value]) => value !== null))}`.replaceAll("%2C", ",");
}

/** An end that is a line, a polygon or a layer stays the study's own until the user places a point. */
export function hasEnd(question, end, study) {
  return Boolean(question[end]) || study.geojson.features.some((feature) => feature.properties.layer === end);
}

export function isOnGrid([x, y], study) {
  const [left, bottom, right, top] = study.grid.bounds;
  return left <= x && x < right && bottom < y && y <= top;
}

export const isGraded = (study) => study.modes.some((mode) => mode.max_grade);

export function toBody(question, study) {
  const { from, to, via, alternatives, align } = question;
  const hindered = hindrances(question, study);
  const atTheEnds = AT_THE_ENDS.filter((name) => question[name] !== null);
  // Text with a unit is left for the server to read, and so is text that it will refuse with a reason.
  const read = (text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
  const byMode = (texts) =>
    Object.fromEntries(
      study.modes.flatMap(({ name }, place) => (texts[place] === null ? [] : [[name, read(texts[place])]])),
    );
  return JSON.stringify({
    crs: "grid",
    from,
    to,
    via,
    avoid: question.avoid.map((area) => ({
      wkt: `POLYGON ((${[...area, area[0]].map(([x, y]) => `${x} ${y}`).join(", ")}))`,
    })),
    widths: byMode(question.widths),
    max_grades: byMode(question.grades),
    min_radius: question.radius === null ? null : read(question.radius),
    ...Object.fromEntries(atTheEnds.map((name) => [name, question[name] ? read(question[name]) : null])),
    alternatives: hindered.alternatives ? 1 : alternatives,
    align: align && !hindered.align,
  });
}

/** The addresses of earlier and of undone questions. */
export class History {
  earlier = [];
  undone = [];
  #run = null;

  /** Edits in a row that name the same `run`, such as steps of one point by an arrow key, are undone together. */
  record(address, run = null) {
    if (run === null || run !== this.#run) this.earlier.push(address);
    this.#run = run;
    this.undone = [];
  }

  /** The address to go to from the `current` one, if there is one. */
  step(current, isBack) {
    const [source, target] = isBack ? [this.earlier, this.undone] : [this.undone, this.earlier];
    if (source.length) target.push(current);
    this.#run = null;
    return source.pop();
  }
}
