// The panel of the question. All that can be done on the map with points can be typed here too.

import { byId, element, key, refill } from "./dom.js";
import { hasEnd, pointsIn } from "./question.js";
import { nameOfStop, withStop } from "./stops.js";

const MOST_CORRIDORS = 20;

export class Form {
  #study;
  #editor;
  #sizes = [];
  #layout = null;

  constructor(study, editor) {
    [this.#study, this.#editor] = [study, editor];
    const { symbol, size } = study.units.width;
    const change = (values) => editor.commit({ ...editor.question, ...values });
    byId("crs").textContent = `x, y in ${study.grid.crs ?? "map units"}`;

    // A bare number is in the unit of its label, and the server takes one as metres.
    const distance = (metres) => ({
      own: String(Number((metres / size).toPrecision(7))),
      unit: symbol === "m" ? "" : ` ${symbol}`,
    });
    const ofMode = (name, place) => ({
      read: (question) => question[name][place],
      write: (text) => change({ [name]: editor.question[name].with(place, text) }),
    });
    study.modes.forEach(({ name, colour, width, max_grade: grade }, place) => {
      this.#addSize(`width-${place + 1}`, key(colour, `${name}: width (${symbol})`), {
        ...distance(width),
        ...ofMode("widths", place),
      });
      if (grade)
        this.#addSize(`grade-${place + 1}`, key(colour, `${name}: max grade (%)`), {
          own: String(grade),
          unit: "",
          ...ofMode("grades", place),
        });
    });
    const radius = { read: (question) => question.radius, write: (text) => change({ radius: text }) };
    this.#addSize("radius", `Least radius (${symbol})`, { ...distance(study.question.min_radius), ...radius });

    const counts = Array.from({ length: MOST_CORRIDORS }, (_, others) =>
      element("option", { value: others + 1 }, others || "None"),
    );
    byId("alternatives").append(...counts);
    byId("alternatives").addEventListener("change", ({ target }) => change({ alternatives: Number(target.value) }));
    for (const name of ["zone", "align"])
      byId(name).addEventListener("change", ({ target }) => change({ [name]: target.checked }));
  }

  show(question) {
    for (const { input, read, own, unit } of this.#sizes) {
      const text = read(question) ?? own;
      input.value = unit && text.endsWith(unit) ? text.slice(0, -unit.length) : text;
    }
    byId("alternatives").value = question.alternatives;
    for (const name of ["zone", "align"]) byId(name).checked = question[name];

    const stops = ["from", ...question.via.keys(), "to"];
    // Rows that were made anew after each edit would lose the focus on its way to the next.
    const layout = `${stops.length} ${question.avoid.length}`;
    if (layout !== this.#layout)
      refill(byId("places"), [
        ...stops.flatMap((stop) => this.#stop(stop)),
        ...question.avoid.flatMap((_, place) => this.#area(place)),
      ]);
    this.#layout = layout;
    for (const stop of stops) {
      const [input, isVia] = [byId(`stop-${stop}`), typeof stop === "number"];
      input.value = (isVia ? question.via[stop] : question[stop])?.join(", ") ?? "";
      input.placeholder = !isVia && hasEnd({}, stop, this.#study) ? "As in the study" : "x, y";
      input.removeAttribute("aria-invalid");
    }
  }

  #addSize(id, label, size) {
    const change = ({ target }) => {
      const text = target.value.trim().replace(/\s*%$/, "");
      size.write(text === "" || text === size.own ? null : text + (/\d\.?$/.test(text) ? size.unit : ""));
    };
    const input = element("input", { id, autocomplete: "off", change });
    byId("sizes").append(element("label", { for: id }, label), input);
    this.#sizes.push({ ...size, input });
  }

  #stop(stop) {
    const editor = this.#editor;
    const set = (point) => editor.commit(withStop(editor.question, stop, point));
    const change = ({ target }) => {
      const points = pointsIn(target.value);
      if (points?.length <= 1) return set(points[0] ?? null);
      target.setAttribute("aria-invalid", "true");
      editor.complain(
        `${nameOfStop(stop)} is "${target.value}". Give two numbers, x and then y, with decimal points and no other marks.`,
      );
    };
    const input = element("input", { id: `stop-${stop}`, autocomplete: "off", change });
    const remove = typeof stop === "number" ? [removing(nameOfStop(stop), () => set(null))] : [];
    return [element("label", { for: input.id }, nameOfStop(stop)), element("div", { class: "row" }, input, ...remove)];
  }

  #area(place) {
    const editor = this.#editor;
    const name = `Area ${place + 1}`;
    const remove = () => editor.commit({ ...editor.question, avoid: editor.question.avoid.toSpliced(place, 1) });
    return [
      element("span", {}, name),
      element("div", { class: "row" }, element("span", { class: "quiet" }, "to avoid"), removing(name, remove)),
    ];
  }
}

function removing(name, remove) {
  const click = () => {
    remove();
    byId("stop-to").focus();
  };
  return element("button", { type: "button", title: `Remove ${name}`, "aria-label": `Remove ${name}`, click }, "×");
}
