// @ts-check
// The card at the top of the result: what lies at a place that was clicked, or the cross-section at a station.

import { Latest, address, ask } from "./api.js";
import { drawCrossSection } from "./cross_section.js";
import { byId, element, formatFor, number, whenClicked, withUnit } from "./dom.js";
import { distanceBetween } from "./lines.js";
import { isOnGrid } from "./question.js";
import { titledTables } from "./tables.js";

export class Inspector {
  #study;
  #mark;
  #requests = new Latest();
  /** @type {"place" | "section" | null} */
  showing = null;

  /**
   * @param {Study} study
   * @param {(point: Point | null) => void} mark
   */
  constructor(study, mark) {
    this.#study = study;
    this.#mark = mark;
    whenClicked("close-inspector", () => {
      this.close();
      byId("map").focus();
    });
  }

  close() {
    this.showing = null;
    this.#requests.forget();
    byId("inspector").hidden = true;
    this.#mark(null);
  }

  /**
   * @param {Point} point
   * @param {number} reach How near a line or a crossing must be, in map units.
   * @param {string} body The question, for its prices and its areas.
   * @param {Crossing[]} crossings Those of the corridor that is shown.
   */
  identify(point, reach, body, crossings) {
    if (!isOnGrid(point, this.#study)) return this.close();
    const near = crossings.filter(({ x, y }) => distanceBetween([x, y], point) <= reach);
    const path = address("identify", { x: point[0], y: point[1], reach, study: this.#study.name });
    this.#fetch("place", "At this place", point, path, body, ({ tables }, room) =>
      titledTables([...this.#crossingTable(near), ...tables], room, "h3"),
    );
  }

  /** @type {(pointed: import("./section.js").Pointed, shown: Shown) => void} */
  cut({ point, mode, distance, station }, { body, parameters }) {
    // An overhead line has a long section even where there are no heights to cut across.
    if (!this.#study.layers.some(({ id }) => id === "hillshade")) {
      [this.showing, byId("inspector").hidden] = ["section", true];
      return this.#mark(point);
    }
    const path = address("cross-section", { mode, distance, ...parameters, study: this.#study.name });
    this.#fetch("section", `Cross-section at ${station}`, point, path, body, (section, room) =>
      drawCrossSection(section, this.#study, room),
    );
  }

  /**
   * @param {"place" | "section"} kind
   * @param {string} title
   * @param {Point} point
   * @param {string} path
   * @param {string} body
   * @param {(answer: any, room: number) => Element[]} draw
   */
  #fetch(kind, title, point, path, body, draw) {
    const [card, content] = [byId("inspector"), byId("inspected")];
    const show = (/** @type {Element[]} */ parts) => {
      byId("inspector-title").textContent = title;
      content.replaceChildren(...parts);
    };
    if (kind === "place" || this.showing !== kind) show([element("p", { class: "quiet" }, "Looking…")]);
    [this.showing, card.hidden] = [kind, false];
    card.setAttribute("aria-busy", "true");
    this.#mark(point);
    this.#requests.run(async () => {
      const parts = await ask(path, { body }).then(
        (answer) => draw(answer, content.clientWidth),
        (error) => [element("p", { class: "fault" }, error.message)],
      );
      if (this.showing === kind) show(parts);
      card.setAttribute("aria-busy", "false");
    });
  }

  /** @type {(crossings: Crossing[]) => Titled[]} */
  #crossingTable(crossings) {
    if (!crossings.length) return [];
    const [{ symbol, size }, write] = [this.#study.units.length, formatFor(crossings.map(({ cost }) => cost))];
    const rows = crossings.map(({ mode, layer, category, pass, station, angle, cost }) => [
      [`${mode} crosses ${layer}`, category, pass && `passing ${pass}`].filter(Boolean).join(", "),
      number(station / size, 3),
      `${number(angle, 1)}°`,
      write(cost),
    ]);
    const headers = ["", `Station (${symbol})`, "Angle", withUnit("Cost", this.#study.currency)];
    return [{ title: "The corridor's crossing", rows: [headers, ...rows] }];
  }
}
