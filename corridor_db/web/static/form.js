// @ts-check
// The panel of the question. All that can be done on the map with points can be typed here too.

import { address, ask } from "./api.js";
import { BAD_INPUT } from "./asker.js";
import { Boxes } from "./boxes.js";
import { hindrances } from "./capabilities.js";
import { button, byId, element, inputById, refill, whenClicked } from "./dom.js";
import { complain } from "./messages.js";
import { modeEndsOf, ownEnd } from "./mode_ends.js";
import { hasEnd, isGraded, isOnGrid, pointsIn, withValue } from "./question.js";
import { nameOfStop, withStop } from "./stops.js";
import { box, refuse, setText } from "./typing.js";

const MOST_CORRIDORS = 20;

export class Form {
  #study;
  #editor;
  #boxes;
  #layout = "";

  /**
   * @param {Study} study
   * @param {Editor} editor
   */
  constructor(study, editor) {
    this.#study = study;
    this.#editor = editor;
    this.#boxes = new Boxes(study, editor);
    /** @type {(id: string, changed: (input: HTMLInputElement) => Partial<Question>) => void} */
    const whenChanged = (id, changed) =>
      byId(id).addEventListener("change", () => editor.commit({ ...editor.question, ...changed(inputById(id)) }));
    const { crs } = study.grid;
    byId("crs").textContent = crs ? `x, y in ${crs}. You may type longitude, latitude too.` : "x, y in map units";
    for (let count = 1; count <= MOST_CORRIDORS; count++) {
      byId("alternatives").append(element("option", { value: count }, count > 1 ? String(count) : "1: the best"));
    }
    whenChanged("alternatives", ({ value }) => ({ alternatives: Number(value) }));
    for (const name of ["zone", "align", "quick"]) whenChanged(name, ({ checked }) => ({ [name]: checked }));
    byId("quick-choice").hidden = !isGraded(study) || study.may_part;
    byId("own-ends").hidden = !study.may_part;
    byId("mode-ends").append(...modeEndsOf(study).flatMap((stop) => this.#stopRow(stop, 0)));

    const own = study.question.target_cost ?? "";
    const attributes = [...new Set([own, ...study.target_costs])].filter(Boolean);
    byId("target-choice").hidden = !attributes.length;
    byId("target_cost").append(...attributes.map((name) => element("option", { value: name }, name)));
    whenChanged("target_cost", ({ value }) => withValue(editor.question, "target_cost", value === own ? null : value));
    whenClicked("drop-more", () => editor.commit({ ...editor.question, more: {} }));
    whenClicked("own-prices", () => {
      const kept = Object.entries(editor.question.values).filter(([name]) => !/^(price|weight)\./.test(name));
      editor.commit({ ...editor.question, values: Object.fromEntries(kept) });
    });
  }

  show(/** @type {Question} */ question) {
    this.#boxes.show(question);
    this.#showChoices(question);
    for (const stop of modeEndsOf(this.#study)) {
      const input = inputById(`stop-${stop}`);
      setText(input, ownEnd(question, stop, this.#study)?.join(", ") ?? "");
      input.placeholder = "As the route's";
    }
    /** @type {("from" | "to" | number)[]} */
    const stops = ["from", ...question.via.keys(), "to"];
    // Rows that were made anew after each edit would lose the focus on its way to the next.
    const layout = `${stops.length} ${question.avoid.length}`;
    if (layout !== this.#layout) {
      const areas = question.avoid.map((_, place) => this.#areaRow(place));
      refill(byId("places"), [...stops.flatMap((stop) => this.#stopRow(stop, question.via.length)), ...areas]);
    }
    this.#layout = layout;
    for (const stop of stops) {
      const input = inputById(`stop-${stop}`);
      setText(input, (typeof stop === "number" ? question.via[stop] : question[stop])?.join(", ") ?? "");
      const isElsewhere = typeof stop !== "number" && hasEnd({ ...question, [stop]: null }, stop, this.#study);
      input.placeholder = isElsewhere ? "As in the study" : "x, y";
    }
  }

  #showChoices(/** @type {Question} */ question) {
    const hindered = hindrances(question, this.#study);
    const count = hindered.alternatives ? 1 : question.alternatives;
    inputById("alternatives").value = String(count);
    byId("limits").hidden = count === 1;
    inputById("zone").checked = question.zone && !hindered.zone;
    inputById("align").checked = question.align && !hindered.align;
    inputById("quick").checked = question.quick && question.align;
    inputById("quick").disabled = !question.align;
    for (const name of ["alternatives", "zone", "align"]) inputById(name).disabled = Boolean(hindered[name]);
    byId("hindered").textContent = [...new Set(Object.values(hindered))].filter(Boolean).join(" ");
    inputById("target_cost").value = question.values.target_cost ?? this.#study.question.target_cost ?? "";
    byId("own-prices").hidden = !Object.keys(question.values).some((name) => /^(price|weight)\./.test(name));
    byId("more").hidden = !Object.keys(question.more).length;
    byId("more-keys").textContent = `It also has ${Object.keys(question.more).join(", ")}, as a program gave them.`;
  }

  /** @type {(stop: Stop, count: number) => HTMLElement[]} */
  #stopRow(stop, count) {
    const [editor, name] = [this.#editor, nameOfStop(stop)];
    const input = box({ id: `stop-${stop}` }, () => {
      const [typed, points] = [input.value, pointsIn(input.value)];
      const set = (/** @type {Point | null} */ point) =>
        editor.commit(withStop(editor.question, stop, point), { box: input });
      const wrong = (/** @type {string} */ remedy) => refuse(input, `${name} is "${typed}". ${remedy}`);
      if (!points || points.length > 1)
        return wrong("Give two numbers, x and then y, with decimal points and no other marks.");
      const [point] = points;
      if (!point || isOnGrid(point, this.#study)) return set(point ?? null);
      const path = address("point", { x: point[0], y: point[1], study: this.#study.name });
      editor.pending = editor.pending
        .then(() => ask(path))
        .then(set, (error) => (error.status === BAD_INPUT ? wrong(error.message) : complain(error.message)));
    });
    const label = element("label", { for: input.id }, name);
    if (typeof stop !== "number") return [label, input];
    const move = (/** @type {number} */ step) => () => {
      const { via } = editor.question;
      editor.commit({ ...editor.question, via: via.with(stop, via[stop + step]).with(stop + step, via[stop]) });
      byId(`stop-${stop + step}`).focus();
    };
    const actions = element(
      "div",
      { class: "actions" },
      button("↑", move(-1), `Move ${name} earlier`, { disabled: stop === 0 }),
      button("↓", move(1), `Move ${name} later`, { disabled: stop === count - 1 }),
      removing(name, () => editor.commit(withStop(editor.question, stop, null))),
    );
    return [label, input, actions];
  }

  #areaRow(/** @type {number} */ place) {
    const [editor, name] = [this.#editor, `Area ${place + 1}`];
    const remove = () => editor.commit({ ...editor.question, avoid: editor.question.avoid.toSpliced(place, 1) });
    return element("div", { class: "row wide" }, element("span", {}, `${name} to avoid`), removing(name, remove));
  }
}

/** @type {(name: string, remove: () => void) => HTMLElement} */
function removing(name, remove) {
  const click = () => {
    remove();
    byId("stop-to").focus();
  };
  return button("×", click, `Remove ${name}`);
}
