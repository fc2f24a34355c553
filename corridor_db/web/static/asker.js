// Asking the server. One question is open at a time, and a newer one cancels it.

import { address, ask } from "./api.js";
import { hasEnd, toBody } from "./question.js";

// The corridor follows a point while it is dragged, unless an answer takes longer than this many milliseconds.
const QUICK = 700;

export class Asker {
  #study;
  #view;
  #open = null;
  /** What is being asked or is shown, so that it is not asked again. */
  #key = null;
  #waiting = null;
  #isQuick = true;

  /** The `view` takes `working`, `progress`, `answer`, `zone` and `error`. */
  constructor(study, view) {
    [this.#study, this.#view] = [study, view];
  }

  /** Of the places that a point is dragged through during one search, only the last is asked for. */
  preview(question) {
    if (this.#open) this.#waiting = question;
    else if (this.#isQuick) this.ask({ ...question, zone: false });
  }

  async ask(question) {
    const [study, view] = [this.#study, this.#view];
    const body = toBody(question, study);
    this.#waiting = null;
    if (this.#key === body + question.zone) return;
    this.#key = body + question.zone;
    this.#open?.abort();
    const open = (this.#open = new AbortController());
    const post = (path) =>
      ask(address(path, { study: study.name }), { body, signal: open.signal, onProgress: view.progress });
    const started = performance.now();
    let hasRoute = false;
    view.working(true);
    try {
      const answer = ["from", "to"].every((end) => hasEnd(question, end, study)) ? await post("route") : null;
      if (open.signal.aborted) return;
      hasRoute = true;
      this.#isQuick = performance.now() - started < QUICK;
      view.answer(answer);
      if (answer && question.zone) {
        const zone = await post("zone");
        if (open.signal.aborted) return;
        view.zone(zone);
      }
    } catch (error) {
      if (open.signal.aborted) return;
      this.#key = null;
      if (!hasRoute) view.answer(null);
      view.error(error.message, error.geojson);
    }
    this.#open = null;
    view.working(false);
    if (this.#waiting) this.preview(this.#waiting);
  }
}
