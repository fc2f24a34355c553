// @ts-check
// The answer that is shown: its ranking or its scenario, and the one corridor of it that the user has chosen.

import { byId, inputById } from "./dom.js";
import { Inspector } from "./inspector.js";
import { offerFiles } from "./keeping.js";
import { mostAlike } from "./lines.js";
import { showResult } from "./results.js";
import { LongSection } from "./section.js";
import { centreLineOf } from "./shapes.js";

// As a share of its length: a corridor that lies further off than this, on average, is another one.
const FAR = 0.015;

export class Outcome {
  #study;
  #drawing;
  #section;
  #onChoice;
  /** @type {Corridor[]} */
  ranking = [];
  /** @type {Corridor | undefined} */
  shown;
  /** The request that the ranking answers. */
  body = "";
  /** @type {number | undefined} The id of the scenario, if the ranking is one that was opened. */
  scenario;
  /** Whether the question has changed since. */
  isStale = false;
  /**
   * The user's choice: a rank, until there is an answer that has it, and then its line. Ranks may swap when an option
   * changes, and the line says which corridor is still the same.
   * @type {number | Point[]}
   */
  wanted = 1;

  /**
   * @param {Study} study
   * @param {import("./shapes.js").Drawing} drawing
   * @param {() => void} onChoice
   */
  constructor(study, drawing, onChoice) {
    this.#study = study;
    this.#drawing = drawing;
    this.#onChoice = onChoice;
    this.inspector = new Inspector(study, (point) => {
      drawing.mark(point);
      if (this.inspector.showing !== "section") this.#section.release();
    });
    this.#section = new LongSection(study, (pointed) => {
      if (pointed) this.inspector.cut(pointed, this.asked);
      else if (this.inspector.showing === "section") this.inspector.close();
    });
    // Tables are split to fit their panel, which changes when a tablet is turned.
    addEventListener("resize", () => this.#showPanel());
  }

  /** @type {Shown} */
  get asked() {
    return { body: this.body, parameters: this.scenario ? { scenario: this.scenario } : { rank: this.shown?.rank } };
  }

  /** @type {(best: Corridor | null, body: string, scenario?: number) => void} */
  show(best, body, scenario) {
    const ranking = (this.ranking = best ? [best, ...(best.alternatives ?? [])] : []);
    [this.body, this.scenario] = [body, scenario];
    const { wanted } = this;
    const { place, apart } =
      typeof wanted === "number" ? { place: wanted - 1, apart: 0 } : mostAlike(ranking.map(centreLineOf), wanted);
    const [before, now] = [this.shown?.rank, ranking[place]?.rank];
    const isFollowed = !scenario && ranking.length > 1 && typeof wanted !== "number";
    byId("followed").textContent = !isFollowed
      ? ""
      : apart > FAR
        ? "The corridor that you chose is not among these. This one runs nearest to it."
        : before && before !== now
          ? `The corridor that you chose is now alternative ${now}.`
          : "";
    this.setStale(false);
    this.#drawing.zone(null);
    offerFiles(best?.downloads ?? {});
    this.#showCorridor(ranking[place] ?? ranking[0]);
    // A choice outlasts an answer that has no alternatives.
    if (this.shown && (scenario || (ranking.length > 1 && wanted !== 1))) this.#remember(this.shown);
  }

  /** It stays in sight, faded, until there is a newer one. */
  setStale(/** @type {boolean} */ isStale) {
    this.isStale = isStale;
    this.#drawing.fade(isStale);
    byId("results").classList.toggle("stale", isStale);
    if (!isStale) this.#drawing.sketch(null);
  }

  /** A corridor can be kept only while it answers the question, or that is being answered. */
  allowKeeping(/** @type {boolean} */ isAllowed) {
    for (const id of ["download", "save"]) inputById(id).disabled = !isAllowed;
  }

  #remember(/** @type {Corridor} */ corridor) {
    this.wanted = corridor.rank > 1 || (!this.scenario && this.wanted !== 1) ? centreLineOf(corridor) : 1;
  }

  #showCorridor(/** @type {Corridor | undefined} */ corridor) {
    this.shown = corridor;
    this.#drawing.corridors(this.ranking, corridor);
    this.#section.show(corridor);
    this.#showPanel();
    this.#onChoice();
  }

  #showPanel() {
    showResult(this.#study, this.ranking, this.shown, (corridor) => {
      this.wanted = corridor.rank > 1 ? centreLineOf(corridor) : 1;
      byId("followed").textContent = "";
      this.#showCorridor(corridor);
    });
  }
}
