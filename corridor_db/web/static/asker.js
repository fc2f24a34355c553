// Asking the server. One question is open at a time, and a newer one cancels it.

import { Refusal, address, ask } from "./api.js";
import { hindrances } from "./capabilities.js";
import { hasEnd, isOnGrid, toBody } from "./question.js";
import { nameOfStop, stopsOf } from "./stops.js";

// The corridor follows a point while it is dragged, unless an answer takes longer than this many milliseconds.
const QUICK = 700;

export class Asker {
  #study;
  #view;
  #open = null;
  /** What is being asked or is shown, so that it is not asked again. */
  #key = null;
  #waiting = null;
  #started = 0;
  #isQuick = true;

  /** The `view` takes `working`, `progress`, `answer`, `zone` and `error`. */
  constructor(study, view) {
    [this.#study, this.#view] = [study, view];
  }

  /** Of the places that a point is dragged through during one search, only the last is asked for. */
  preview(question) {
    // One that drags on, as in finding why there is no route, is not waited for.
    if (this.#open && performance.now() - this.#started < QUICK) this.#waiting = question;
    else if (this.#isQuick) this.ask({ ...question, zone: false });
  }

  stop() {
    this.#open?.abort();
    this.#open = this.#key = this.#waiting = null;
    this.#view.answer(null);
    this.#view.error({ message: "The search was stopped. Change the question, or undo." });
    this.#view.working(false);
  }

  async ask(question) {
    const [study, view] = [this.#study, this.#view];
    const body = toBody(question, study);
    this.#waiting = null;
    const wantsZone = question.zone && !hindrances(question, study).zone;
    if (this.#key === body + wantsZone) return;
    this.#key = body + wantsZone;
    this.#open?.abort();
    const open = (this.#open = new AbortController());
    const post = (path) =>
      ask(address(path, { study: study.name }), { body, signal: open.signal, onProgress: view.progress });
    this.#started = performance.now();
    let hasRoute = false;
    view.working(true);
    try {
      for (const [stop, point] of stopsOf(question)) {
        if (!isOnGrid(point, study))
          throw new Refusal({ error: `${nameOfStop(stop)} lies off the study's grid. Move it inside the frame.` });
      }
      const answer = ["from", "to"].every((end) => hasEnd(question, end, study)) ? await post("route") : null;
      if (open.signal.aborted) return;
      hasRoute = true;
      this.#isQuick = performance.now() - this.#started < QUICK;
      view.answer(answer);
      if (answer && wantsZone) {
        const zone = await post("zone");
        if (open.signal.aborted) return;
        view.zone(zone);
      }
    } catch (error) {
      if (open.signal.aborted) return;
      this.#key = null;
      if (!hasRoute) view.answer(null);
      view.error(error);
    }
    this.#open = null;
    view.working(false);
    if (this.#waiting) this.preview(this.#waiting);
  }
}
