// @ts-check
// Asking the server. One question is open at a time, and a newer one cancels it.

import { Latest, Refusal, address, ask } from "./api.js";
import { hindrances } from "./capabilities.js";
import { hasEnd, isGraded, isOnGrid, toBody } from "./question.js";
import { nameOfStop, stopsOf } from "./stops.js";

/**
 * @typedef {object} View
 * @property {(isWorking: boolean) => void} working
 * @property {(step: Step) => void} progress
 * @property {(best: Corridor | null) => void} answer It is null while an end is missing.
 * @property {(line: Shapes) => void} sketch
 * @property {(zone: Zone) => void} zone
 * @property {(error: Refusal, hasRoute: boolean) => void} error
 */

// The corridor follows a point while it is dragged, unless an answer takes longer than this many milliseconds.
const QUICK = 700;
export const BAD_INPUT = 400;

export class Asker {
  #study;
  #view;
  /** @type {AbortController | null} */
  #open = null;
  /** @type {string | null} What is being asked or is shown, so that it is not asked again. */
  #key = null;
  /** @type {Question | null} */
  #waiting = null;
  #sketches = new Latest();
  #started = 0;
  #isQuick = true;

  /**
   * @param {Study} study
   * @param {View} view
   */
  constructor(study, view) {
    this.#study = study;
    this.#view = view;
  }

  /** Of the places that a point is dragged through during one search, only the last is asked for. */
  preview(/** @type {Question} */ question) {
    if (isGraded(this.#study)) this.#sketch(question);
    // One that drags on, as in finding why there is no route, is not waited for.
    else if (this.#open && performance.now() - this.#started < QUICK) this.#waiting = question;
    else if (this.#isQuick) this.ask({ ...question, zone: false });
  }

  /** Drop the open question. The next is asked even if it is the same. */
  cancel() {
    this.#open?.abort();
    this.#open = this.#key = this.#waiting = null;
    this.#sketches.forget();
    this.#view.working(false);
  }

  async ask(/** @type {Question} */ question) {
    const [study, view] = [this.#study, this.#view];
    const body = toBody(question, study);
    const wantsZone = question.zone && !hindrances(question, study).zone;
    this.#waiting = null;
    if (this.#key === body + wantsZone) return;
    this.#key = body + wantsZone;
    this.#open?.abort();
    const { signal } = (this.#open = new AbortController());
    const post = (/** @type {string} */ path) =>
      ask(address(path, { study: study.name }), { body, signal, onProgress: view.progress });
    this.#started = performance.now();
    let [hasRoute, refusal] = [false, /** @type {Refusal | null} */ (null)];
    view.working(true);
    try {
      for (const [stop, point] of stopsOf(question)) {
        const error = `${nameOfStop(stop)} lies off the study's grid. Move it inside the frame.`;
        if (!isOnGrid(point, study)) throw new Refusal({ error }, BAD_INPUT);
      }
      const answer = this.#hasEnds(question) ? await post("route") : null;
      if (signal.aborted) return;
      hasRoute = true;
      this.#isQuick = performance.now() - this.#started < QUICK;
      view.answer(answer);
      if (answer && wantsZone) {
        const zone = await post("zone");
        if (signal.aborted) return;
        view.zone(zone);
      }
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Refusal)) throw error;
      [this.#key, refusal] = [null, error];
    }
    this.#open = null;
    view.working(false);
    // The view may ask again.
    if (refusal) view.error(refusal, hasRoute);
    if (this.#waiting) this.preview(this.#waiting);
  }

  #hasEnds(/** @type {Question} */ question) {
    return hasEnd(question, "from", this.#study) && hasEnd(question, "to", this.#study);
  }

  /** A design takes seconds, so a rough line stands in for it. A place that has none shows none. */
  #sketch(/** @type {Question} */ question) {
    if (this.#key !== null) this.cancel();
    if (!this.#hasEnds(question) || this.#study.may_part) return;
    this.#sketches.run(async () => {
      const asking = ask(address("sketch", { study: this.#study.name }), { body: toBody(question, this.#study) });
      const line = await asking.then(
        ({ geojson }) => geojson,
        () => ({ features: [] }),
      );
      if (this.#key === null || this.#open) this.#view.sketch(line);
    });
  }
}
