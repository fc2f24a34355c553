// @ts-check
// The list of saved scenarios. Each can be drawn, opened, renamed and deleted.

import { address, ask } from "./api.js";
import { button, byId, element, formatFor, inputById, key, number, refill } from "./dom.js";
import { box, refuse } from "./typing.js";

// So many of the latest are drawn when the page opens.
const DRAWN_AT_FIRST = 6;

export class Scenarios {
  #study;
  #draw;
  #open;
  /** @type {Scenario[]} */
  #all = [];
  /** @type {Set<number> | null} */
  #ticked = null;
  /** @type {{ renaming?: number, deleting?: number }} */
  #editing = {};
  /** Called when the list has changed. */
  onChange = () => {};

  /**
   * @param {Study} study
   * @param {(drawn: Scenario[]) => void} draw
   * @param {(id: number) => void} open
   */
  constructor(study, draw, open) {
    this.#study = study;
    this.#draw = draw;
    this.#open = open;
    byId("no-scenarios").textContent = `None is saved yet. They are kept in ${study.scenarios_in}.`;
    // Others may save scenarios too.
    addEventListener("focus", () => Object.keys(this.#editing).length || this.load());
  }

  get ticked() {
    return this.#all.filter(({ id }) => this.#ticked?.has(id));
  }

  find(/** @type {number | undefined} */ number) {
    return this.#all.find(({ id }) => id === number);
  }

  /** @param {number} [newId] One that was just saved. */
  load(newId) {
    if (newId) this.#ticked?.add(newId);
    return this.#request("scenarios", {}).catch((error) => this.#complain(error.message));
  }

  /** @type {(path: string, options: { method?: string, name?: string }) => Promise<void>} */
  async #request(path, { method, name }) {
    const before = JSON.stringify(this.#all);
    this.#all = await ask(address(path, { name, study: this.#study.name }), { method });
    this.#complain("");
    if (this.#ticked && !method && JSON.stringify(this.#all) === before) return;
    this.#ticked ??= new Set(this.#all.slice(-DRAWN_AT_FIRST).map(({ id }) => id));
    this.#show({});
    this.onChange();
  }

  #complain(/** @type {string} */ message) {
    Object.assign(byId("scenario-fault"), { textContent: message, hidden: !message });
  }

  /** @param {{ renaming?: number, deleting?: number }} editing */
  #show(editing) {
    this.#editing = editing;
    const write = formatFor(this.#all.map(({ cost }) => cost));
    refill(
      byId("scenario-list"),
      this.#all.map((scenario) => this.#row(scenario, write)),
    );
    byId("no-scenarios").hidden = this.#all.length > 0;
    inputById("route-name").placeholder = `Scenario ${Math.max(0, ...this.#all.map(({ id }) => id)) + 1}`;
    this.#showTicked();
  }

  #showTicked() {
    inputById("compare-scenarios").disabled = !this.ticked.length;
    this.#draw(this.ticked);
  }

  /** @type {(scenario: Scenario, write: (cost: number) => string) => HTMLElement} */
  #row(scenario, write) {
    const [{ id, name, colour, cost, length }, { units, currency }] = [scenario, this.#study];
    const tick = element("input", {
      type: "checkbox",
      id: `tick-${id}`,
      checked: this.#ticked?.has(id),
      title: "Draw and compare it",
    });
    tick.addEventListener("change", () => {
      this.#ticked?.[tick.checked ? "add" : "delete"](id);
      this.#showTicked();
    });
    const figures = `${`${write(cost)} ${currency}`.trim()}, ${number(length / units.length.size)} ${units.length.symbol}`;
    return element(
      "li",
      {},
      element(
        "label",
        { class: "choice" },
        tick,
        key(colour, this.#all.some((other) => other.name === name && other.id !== id) ? `${name} (#${id})` : name),
      ),
      element("div", { class: "quiet" }, figures),
      element("div", { class: "row actions" }, ...this.#actions(scenario)),
    );
  }

  /** @type {(scenario: Scenario) => (HTMLElement | string)[]} */
  #actions({ id, name }) {
    const path = `scenarios/${id}`;
    /** @type {(editing: { renaming?: number, deleting?: number }, focus: string) => () => void} */
    const start = (editing, focus) => () => {
      this.#show(editing);
      byId(focus).focus();
    };
    const cancel = button("Cancel", start({}, `tick-${id}`), undefined, { id: "keep-scenario" });
    if (this.#editing.renaming === id) {
      const input = box({ id: "new-name", value: name, maxlength: 200, "aria-label": `New name of ${name}` }, () => {});
      const rename = () =>
        input.value.trim()
          ? this.#request(path, { method: "PATCH", name: input.value.trim() }).catch((error) =>
              refuse(input, error.message),
            )
          : refuse(input, "Give it a name.");
      input.addEventListener("keydown", ({ key: pressed }) =>
        pressed === "Enter" ? rename() : pressed === "Escape" && cancel.click(),
      );
      input.addEventListener("focus", () => input.select());
      return [input, button("OK", rename), cancel];
    }
    if (this.#editing.deleting === id) {
      const remove = () => this.#request(path, { method: "DELETE" }).catch((error) => this.#complain(error.message));
      return [button("Delete for good", remove, undefined, { class: "danger" }), cancel];
    }
    return [
      button("Open", () => this.#open(id), `Open ${name}`),
      button("Rename", start({ renaming: id }, "new-name"), `Rename ${name}`),
      button("Delete", start({ deleting: id }, "keep-scenario"), `Delete ${name}`),
    ];
  }
}
