// The boxes for widths, grade limits, the radius, and the headings and heights at the ends.
// A typing mistake is caught here, in the words of the box's label, and the last result stays.

import { refusalOf } from "./capabilities.js";
import { byId, element, key } from "./dom.js";
import { isGraded } from "./question.js";

const NUMBER_AND_UNIT = /^([-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d*)?)\s*([^\d,:]*)$/;

/** Each kind of box turns what was typed into the question's text, or into null if it is wrong. */
function kindsFor({ symbol, size }) {
  // A bare number is in the unit of its label, and the server takes one as metres.
  const suffix = symbol === "m" ? "" : ` ${symbol}`;
  const numeric = (isAllowed, units, bare) => (text) => {
    const [, digits, unit] = text.match(NUMBER_AND_UNIT) ?? [];
    const value = Number(digits?.replaceAll(",", ""));
    return isAllowed(value) && units.test(unit) ? value + (/^%?$/.test(unit) ? bare : ` ${unit}`) : null;
  };
  const distance = (isAllowed, wanted) => ({
    symbol,
    parse: numeric(isAllowed, /^[^%]*$/, suffix),
    remedy: `Give ${wanted}, such as 12.5, or one with its unit, such as 200 ft.`,
    written: (metres) => Number((metres / size).toPrecision(6)) + suffix,
    shown: (text) => (suffix && text.endsWith(suffix) ? text.slice(0, -suffix.length) : text),
  });
  return {
    width: distance((value) => value > 0, "a number above 0"),
    radius: distance((value) => value >= 0, "a number from 0 up"),
    height: distance(Number.isFinite, "a number"),
    grade: {
      symbol: "%",
      parse: numeric((value) => value >= 0.1 && value <= 100, /^%?$/, ""),
      remedy: "Give a percentage from 0.1 to 100, such as 1.25. 1 in 50 is 2.",
    },
    heading: {
      parse(text) {
        const [, bearing, name] = text.match(/^(?:(\d+(?:\.\d*)?)\s*°?|([a-z]+))$/i) ?? [];
        return name ?? (bearing <= 360 ? bearing : null);
      },
      remedy: "Give a bearing from 0 to 360, such as 67.5, or a name, such as NE.",
    },
  };
}

export class Boxes {
  #editor;
  #boxes = [];

  constructor(study, editor) {
    this.#editor = editor;
    const kinds = kindsFor(study.units.width);
    const ofQuestion = (name) => ({
      own: study.question[name === "radius" ? "min_radius" : name],
      read: (question) => question[name],
      changed: (text) => ({ [name]: text }),
    });
    study.modes.forEach(({ name, colour, width, max_grade: grade }, place) => {
      const ofMode = (list, own) => ({
        own,
        colour,
        read: (question) => question[list][place],
        changed: (text) => ({ [list]: editor.question[list].with(place, text) }),
      });
      this.#add("sizes", `width-${place + 1}`, `${name}: width`, kinds.width, ofMode("widths", width));
      if (grade) this.#add("sizes", `grade-${place + 1}`, `${name}: max grade`, kinds.grade, ofMode("grades", grade));
    });
    this.#add("sizes", "radius", "Least radius", kinds.radius, ofQuestion("radius"));
    byId("radius").disabled = Boolean(refusalOf("radius", study));

    for (const [kind, placeholder] of [["heading", "any"], ...(isGraded(study) ? [["height", "ground"]] : [])]) {
      for (const end of ["Start", "End"]) {
        const name = `${end.toLowerCase()}_${kind}`;
        this.#add("ends", name, `${end} ${kind}`, kinds[kind], { ...ofQuestion(name), placeholder });
      }
    }
  }

  show(question) {
    for (const { input, text } of this.#boxes) {
      setText(input, text(question));
      if (input.value && byId("ends").contains(input)) byId("at-ends").open = true;
    }
  }

  /** An empty box has the study's own value, unless it has a `placeholder`: then it has none. */
  #add(parent, id, name, kind, { own, colour, read, changed, placeholder }) {
    const { symbol, parse, remedy, written = String, shown = String } = kind;
    const ownText = own === null ? "" : written(own);
    const change = ({ target }) => {
      const typed = target.value.trim();
      const text = typed ? parse(typed) : placeholder ? "" : ownText;
      if (text === null) return refuse(target, this.#editor, `${name} is "${typed}". ${remedy}`);
      this.#editor.commit({ ...this.#editor.question, ...changed(text === ownText ? null : text) });
    };
    const [input, label] = [box({ id, placeholder, change }), symbol ? `${name} (${symbol})` : name];
    byId(parent).append(element("label", { for: id }, colour ? key(colour, label) : label), input);
    this.#boxes.push({ input, text: (question) => shown(read(question) ?? ownText) });
  }
}

/** From the first key until its text is taken, it is `data-typing`. Ctrl+Z then undoes the typing, not the question. */
export function box({ change, ...attributes }) {
  const taken = (event) => {
    delete event.target.dataset.typing;
    change(event);
  };
  const input = ({ target }) => (target.dataset.typing = "");
  return element("input", { ...attributes, autocomplete: "off", input, change: taken });
}

export function setText(input, text) {
  if ("typing" in input.dataset && input === document.activeElement) return;
  input.value = text;
  delete input.dataset.typing;
  input.removeAttribute("aria-invalid");
}

export function refuse(input, editor, message) {
  input.dataset.typing = "";
  input.setAttribute("aria-invalid", "true");
  editor.complain(message);
}
