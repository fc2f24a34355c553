// @ts-check
// The boxes for sizes, rules at the ends, the limits of alternatives, prices and weights.
// A typing mistake is caught here, in the words of the box's label, and the last result stays.

import { refusalOf } from "./capabilities.js";
import { byId, element, inputById, key, withUnit } from "./dom.js";
import { isGraded, withValue } from "./question.js";
import { box, refuse, setText } from "./typing.js";

/**
 * @typedef {object} Kind How a box turns what was typed into the question's text, and back.
 * @property {string} [symbol]
 * @property {(typed: string) => string | null} parse It gives null if the text is wrong.
 * @property {string} remedy
 * @property {(value: number) => string} [written] Gives the question's text for the study's own value.
 * @property {(text: string) => string} [shown]
 */

const NUMBER_AND_UNIT = /^([-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d*)?(?:e[-+]?\d+)?)\s*([^\d,:]*)$/i;
// spec/units.py knows a few more spellings.
const LENGTH =
  /^(|[mcdk]?m|(milli|centi|kilo)?met(er|re)s?|(us[- ]?)?(ft|foot|feet)|'|in(ch(es)?)?|yds?|yards?|mi|miles?)\.?$/i;

/**
 * @param {(value: number) => boolean} isAllowed
 * @param {RegExp} units
 * @param {(value: number, unit: string) => string} write
 */
function numeric(isAllowed, units, write = String) {
  return (/** @type {string} */ typed) => {
    const [, digits, unit] = typed.match(NUMBER_AND_UNIT) ?? [];
    const value = Number(digits?.replaceAll(",", ""));
    return Math.abs(value) < 1e30 && isAllowed(value) && units.test(unit) ? write(value, unit) : null;
  };
}

/** @type {(unit: Unit, isAllowed: (value: number) => boolean, wanted: string) => Kind} */
function distance({ symbol, size }, isAllowed, wanted) {
  // A bare number is in the unit of its label, and the server takes one as metres.
  const suffix = symbol === "m" ? "" : ` ${symbol}`;
  const written = (/** @type {number} */ metres) => Number((metres / size).toPrecision(6)) + suffix;
  return {
    symbol,
    parse: numeric(isAllowed, LENGTH, (value, unit) => value + (unit ? ` ${unit}` : suffix)),
    remedy: `Give ${wanted}, such as 12.5, or one with its unit, such as 200 ft.`,
    written,
    shown(text) {
      const own = suffix && Number.isFinite(Number(text || "?")) ? written(Number(text)) : text;
      return suffix && own.endsWith(suffix) ? own.slice(0, -suffix.length) : own;
    },
  };
}

/** @type {(isAllowed: (value: number) => boolean, range: string) => Kind} */
function percent(isAllowed, range) {
  return { symbol: "%", parse: numeric(isAllowed, /^%?$/), remedy: `Give a percentage from ${range}.` };
}

/** @type {Kind} */
const HEADING = {
  parse(typed) {
    const [, bearing, name] = typed.match(/^(?:(\d+(?:\.\d*)?)\s*°?|([a-z]+))$/i) ?? [];
    return name ?? (Number(bearing) <= 360 ? bearing : null);
  },
  remedy: "Give a bearing from 0 to 360, such as 67.5, or a name, such as NE.",
};

/**
 * The question has a price as the study file would, and the box has it in the study's units.
 * @type {(price: Price, symbol: string) => Kind}
 */
function price({ scale, value: own }, symbol) {
  const shown = (/** @type {string} */ text) =>
    Number.isFinite(Number(text))
      ? (Number(text) * scale).toLocaleString("en-US", { maximumSignificantDigits: Number(text) * scale < 1e5 ? 6 : 9 })
      : text;
  const write = (/** @type {number} */ value) => String(Number((value / scale).toPrecision(12)));
  return {
    symbol,
    parse: (typed) => (typed === shown(String(own)) ? String(own) : numeric((value) => value >= 0, /^$/, write)(typed)),
    remedy: "Give a number from 0 up, with a decimal point, such as 12.5 or 1,200,000.",
    shown,
  };
}

export class Boxes {
  #editor;
  /** @type {{ input: HTMLInputElement, name: string, text: (question: Question) => string }[]} */
  #boxes = [];

  /**
   * @param {Study} study
   * @param {Editor} editor
   */
  constructor(study, editor) {
    this.#editor = editor;
    const [unit, own] = [study.units.width, study.question];
    const width = distance(unit, (value) => value > 0, "a number above 0");
    const size = distance(unit, (value) => value >= 0, "a number from 0 up");
    const grade = percent((value) => value >= 0.1 && value <= 100, "0.1 to 100, such as 1.25. 1 in 50 is 2");
    study.modes.forEach((mode, place) => {
      const { name, colour } = mode;
      this.#add("sizes", `width.${name}`, `${name}: width`, width, mode.width, { id: `width-${place + 1}`, colour });
      if (!mode.max_grade) return;
      this.#add("sizes", `grade.${name}`, `${name}: max grade`, grade, mode.max_grade, {
        id: `grade-${place + 1}`,
        colour,
      });
    });
    this.#add("sizes", "radius", "Least radius", size, own.min_radius);
    inputById("radius").disabled = Boolean(refusalOf("radius", study));

    for (const end of ["Start", "End"]) {
      const name = `${end.toLowerCase()}_heading`;
      this.#add("ends", name, `${end} heading`, HEADING, own[name], { placeholder: "any" });
    }
    for (const end of isGraded(study) ? ["Start", "End"] : []) {
      const [name, height] = [`${end.toLowerCase()}_height`, distance(unit, Number.isFinite, "a number")];
      this.#add("ends", name, `${end} height`, height, own[name], { placeholder: "ground" });
    }

    const shared = percent((value) => value >= 0 && value < 100, "0 to under 100");
    const extra = percent((value) => value >= 0 && value <= 1000, "0 to 1000");
    this.#add("limits", "max_shared", "Most shared area", shared, own.max_shared);
    this.#add("limits", "max_extra", "Most extra cost", extra, own.max_extra);
    this.#add("limits", "min_separation", "Least separation", size, own.min_separation);
    this.#addPrices("price", study.prices, study.currency);
    this.#addPrices("weight", study.weights, "");
  }

  show(/** @type {Question} */ question) {
    for (const { input, name, text } of this.#boxes) {
      setText(input, text(question));
      input.classList.toggle("changed", name in question.values);
      const folded = input.closest("details");
      if (folded && (name in question.values || (folded.id === "at-ends" && input.value))) folded.open = true;
    }
  }

  /** @type {(kind: "price" | "weight", prices: Price[], currency: string) => void} */
  #addPrices(kind, prices, currency) {
    byId(`all-${kind}s`).hidden = !prices.length;
    const unitOf = (/** @type {Price} */ { label, per }) =>
      label.endsWith("(×)") ? "" : [currency, per && `per ${per}`].filter(Boolean).join(" ");
    prices.forEach((each, place) => {
      // A unit that a whole group has stands in its heading.
      const isShared = prices.every((other) => other.group !== each.group || unitOf(other) === unitOf(each));
      const heading = withUnit(each.group, isShared ? unitOf(each) : "");
      if (each.group !== prices[place - 1]?.group) byId(`${kind}s`).append(element("h3", {}, heading));
      const symbol = isShared ? "" : unitOf(each);
      const options = {
        id: `${kind}-${place + 1}`,
        whole: `${kind === "price" ? "Price" : "Weight"}: ${each.group}, ${each.label}`,
      };
      this.#add(`${kind}s`, `${kind}.${each.key}`, each.label, price(each, symbol), each.value, options);
    });
  }

  /**
   * An empty box has the study's `own` value, unless it has a `placeholder`: then it has none.
   * @param {string} parent
   * @param {string} name Its key in the question.
   * @param {string} title
   * @param {Kind} kind
   * @param {number | null} own
   * @param {{ id?: string, colour?: string, placeholder?: string, whole?: string }} options
   */
  #add(parent, name, title, kind, own, { id = name, colour, placeholder, whole } = {}) {
    const { symbol = "", parse, remedy, written = String, shown = String } = kind;
    const ownText = own === null ? "" : written(own);
    const input = box({ id, placeholder, "aria-label": whole }, () => {
      const typed = input.value.trim();
      const text = typed ? parse(typed) : placeholder ? "" : ownText;
      if (text === null) return refuse(input, `${title} is "${typed}". ${remedy}`);
      this.#editor.commit(withValue(this.#editor.question, name, text === ownText ? null : text), { box: input });
    });
    const label = withUnit(title, symbol);
    byId(parent).append(element("label", { for: id }, colour ? key(colour, label) : label), input);
    this.#boxes.push({ input, name, text: (question) => shown(question.values[name] ?? ownText) });
  }
}
