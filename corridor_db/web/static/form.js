// The panel of the question. All that can be done on the map with points can be typed here too.

import { address, ask } from "./api.js";
import { Boxes, box, refuse, setText } from "./boxes.js";
import { byId, element, refill } from "./dom.js";
import { hindrances } from "./capabilities.js";
import { hasEnd, isOnGrid, pointsIn } from "./question.js";
import { nameOfStop, withStop } from "./stops.js";

const MOST_CORRIDORS = 20;

export class Form {
  #study;
  #editor;
  #boxes;
  #layout = null;

  constructor(study, editor) {
    [this.#study, this.#editor, this.#boxes] = [study, editor, new Boxes(study, editor)];
    const change = (values) => editor.commit({ ...editor.question, ...values });
    const { crs } = study.grid;
    byId("crs").textContent = crs ? `x, y in ${crs}. You may type longitude, latitude too.` : "x, y in map units";
    const counts = Array.from({ length: MOST_CORRIDORS }, (_, others) =>
      element("option", { value: others + 1 }, others || "None"),
    );
    byId("alternatives").append(...counts);
    byId("alternatives").addEventListener("change", ({ target }) => change({ alternatives: Number(target.value) }));
    for (const name of ["zone", "align"]) {
      byId(name).addEventListener("change", ({ target }) => change({ [name]: target.checked }));
    }
  }

  show(question) {
    this.#boxes.show(question);
    const hindered = hindrances(question, this.#study);
    byId("alternatives").value = hindered.alternatives ? 1 : question.alternatives;
    for (const name of ["zone", "align"]) byId(name).checked = question[name] && !hindered[name];
    for (const name of ["alternatives", "zone", "align"]) byId(name).disabled = Boolean(hindered[name]);
    byId("hindered").textContent = [...new Set(Object.values(hindered))].filter(Boolean).join(" ");

    const stops = ["from", ...question.via.keys(), "to"];
    // Rows that were made anew after each edit would lose the focus on its way to the next.
    const layout = `${stops.length} ${question.avoid.length}`;
    if (layout !== this.#layout) {
      refill(byId("places"), [
        ...stops.flatMap((stop) => this.#stop(stop)),
        ...question.avoid.flatMap((_, place) => this.#area(place)),
      ]);
    }
    this.#layout = layout;
    for (const stop of stops) {
      const [input, isVia] = [byId(`stop-${stop}`), typeof stop === "number"];
      setText(input, (isVia ? question.via[stop] : question[stop])?.join(", ") ?? "");
      input.placeholder = !isVia && hasEnd({}, stop, this.#study) ? "As in the study" : "x, y";
    }
  }

  #stop(stop) {
    const editor = this.#editor;
    const set = (point) => editor.commit(withStop(editor.question, stop, point));
    const change = ({ target }) => {
      const [typed, points] = [target.value, pointsIn(target.value)];
      const wrong = (remedy) => refuse(target, editor, `${nameOfStop(stop)} is "${typed}". ${remedy}`);
      if (!(points?.length <= 1))
        return wrong("Give two numbers, x and then y, with decimal points and no other marks.");
      const [point] = points;
      if (!point || isOnGrid(point, this.#study)) return set(point ?? null);
      const [x, y] = point.map(String);
      const path = address("point", { x, y, study: this.#study.name });
      editor.pending = editor.pending.then(() => ask(path)).then(set, (error) => wrong(error.message));
    };
    const input = box({ id: `stop-${stop}`, change });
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
