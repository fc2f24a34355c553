// @ts-check
// The page at work: it holds the question and its history, and joins the map, the panels and the server.

import { Refusal, address, ask } from "./api.js";
import { Areas } from "./areas.js";
import { Asker, BAD_INPUT } from "./asker.js";
import { showComparison } from "./comparison.js";
import { byId, inputById, whenClicked } from "./dom.js";
import { Form } from "./form.js";
import { offerFiles, setUpKeeping } from "./keeping.js";
import { addLayers } from "./layers.js";
import { StudyMap } from "./map.js";
import { complain, setWorking, showProgress } from "./messages.js";
import { Outcome } from "./outcome.js";
import { History, fromAddress, fromBody, isGraded, ownQuestion, studyIn, toAddress, toBody } from "./question.js";
import { Scenarios } from "./scenarios.js";
import { Drawing, centreLineOf } from "./shapes.js";
import { Stops, stopsOf } from "./stops.js";
import { Tools } from "./tools.js";
import { refuse } from "./typing.js";

const NO_ROUTE = 422;
// In pixels: how near a click must come to a line or a crossing.
const REACH = 7;

/** @implements {Editor} */
export class Workplace {
  #study;
  #map;
  #drawing;
  #outcome;
  #asker;
  #scenarios;
  #stops;
  #tools;
  /** @type {{ show(question: Question): void }[]} */
  #views;
  #past = new History();
  /** What could not be read of the address. It stays in sight until the next edit. */
  #aboutAddress = "";
  /** @type {{ box: HTMLInputElement, typed: string, before: Question } | null} The edit that the server has yet to accept. */
  #typed = null;
  /** @type {Question | null} That of the latest request, which during a drag is not yet the page's own. */
  #asked = null;
  /** The id of the scenario that is being fetched, or 0. */
  #opening = 0;
  #hasFailed = false;
  /** @type {Map<string, number>} The scenarios that were saved here, by what was asked. */
  #saved = new Map();
  /** @type {Promise<unknown>} */
  pending = Promise.resolve();

  constructor(/** @type {Study} */ study) {
    this.#study = study;
    this.question = ownQuestion(study);
    // It takes its room before the map is fitted.
    byId("section").hidden = !study.layers.some(({ id }) => id === "hillshade") && !study.has_towers;
    const map = (this.#map = new StudyMap(study));
    const drawing = (this.#drawing = new Drawing(map, study));
    addLayers(map, study, complain);
    this.#stops = new Stops(map, study, this);
    this.#outcome = new Outcome(study, drawing, () => this.#showChoice());
    this.#asker = new Asker(study, this.#answerView());
    this.#scenarios = new Scenarios(
      study,
      (drawn) => drawing.scenarios(drawn),
      (id) => this.#open(id, true),
    );
    this.#scenarios.onChange = () => this.#followScenarios();
    this.#tools = new Tools(map, study, this, this.#stops, (point) => {
      const { inspector, shown } = this.#outcome;
      inspector.identify(point, map.unitsIn(REACH), toBody(this.question, study), shown?.crossings ?? []);
    });
    this.#views = [map, this.#stops, new Areas(map, this), this.#tools, new Form(study, this)];
    this.#listen();
  }

  /** Ask what the address says. With a profile, an empty one asks for a design without the long exact search. */
  start() {
    const isFresh = [...new URLSearchParams(location.hash.slice(1)).keys()].every((name) => name === "study");
    const hasDesign = isGraded(this.#study) && this.#study.method === "mltg" && !this.#study.may_part;
    const isDesigned = isFresh && hasDesign && !this.question.align;
    this.#follow(isDesigned ? "#align=1&quick=1" : location.hash);
    this.#scenarios.load();
    // On a large study, a short route would be a speck.
    const around = L.latLngBounds(this.#places().map(([x, y]) => L.latLng(y, x)));
    if (this.question.from && this.question.to && this.#map.bounds.contains(around.pad(0.4))) {
      this.#map.leaflet.fitBounds(around.pad(0.4), { maxZoom: 2, animate: false });
    }
  }

  preview(/** @type {Question} */ question) {
    this.#typed = null;
    this.#asked = question;
    if (isGraded(this.#study)) this.#outcome.setStale(true);
    this.#asker.preview(question);
  }

  /** @type {(question: Question, edit?: Edit) => void} */
  commit(question, { run, box } = {}) {
    const before = this.question;
    const isNew = toAddress(question, this.#study) !== toAddress(before, this.#study);
    if (isNew) this.#past.record(this.#address(), run);
    // While something else is wrong, the box is not to blame.
    const typed = box && isNew && !this.#hasFailed ? { box, typed: box.value, before } : null;
    if (!isNew && this.#outcome.scenario && !this.#outcome.isStale) return this.#showQuestion(question);
    this.#ask(question);
    this.#typed = typed;
  }

  /** @type {(question: Question, aboutAddress?: string) => void} */
  #ask(question, aboutAddress = "") {
    [this.#asked, this.#typed, this.#aboutAddress, this.#opening] = [question, null, aboutAddress, 0];
    complain(aboutAddress);
    this.#outcome.allowKeeping(true);
    this.#asker.ask(question);
    this.#showQuestion(question);
  }

  #showQuestion(/** @type {Question} */ question) {
    this.question = question;
    byId("kept").textContent = "";
    for (const view of this.#views) view.show(question);
    this.#drawing.places(question);
    inputById("undo").disabled = !this.#past.earlier.length;
    inputById("redo").disabled = !this.#past.undone.length;
    history.replaceState(null, "", this.#address());
  }

  #address() {
    const { shown, scenario, wanted, body } = this.#outcome;
    const isOpen = scenario && body === toBody(this.question, this.#study);
    const rank = typeof wanted === "number" && wanted > 1 ? wanted : shown?.rank;
    return toAddress(this.question, this.#study, { rank, scenario: isOpen ? scenario : undefined });
  }

  #showChoice() {
    const { shown, scenario } = this.#outcome;
    const takesVia = this.#study.method === "mltg" && !this.#study.may_part;
    this.#stops.setLine(shown && takesVia ? centreLineOf(shown) : null);
    const opened = this.#scenarios.find(scenario);
    [byId("opened").hidden, byId("saving").hidden] = [!scenario, Boolean(scenario) || !shown];
    const day = opened && new Date(opened.saved_at).toLocaleString("sv").slice(0, 16);
    byId("opened-name").textContent = opened
      ? `"${opened.name}", as it was saved on ${day}.`
      : "A scenario, as it was saved.";
    // During a drag, the address waits for its end.
    if (this.#asked === this.question) history.replaceState(null, "", this.#address());
  }

  #followScenarios() {
    const { scenario } = this.#outcome;
    if (scenario && !this.#scenarios.find(scenario)) this.#searchAgain();
    else this.#showChoice();
  }

  #searchAgain() {
    this.#asker.cancel();
    this.#ask(this.question);
    this.#scenarios.load();
  }

  #follow(/** @type {string} */ hash) {
    const { question, unread, rank = 1, scenario } = fromAddress(hash, this.#study);
    const outcome = this.#outcome;
    if (rank !== outcome.shown?.rank) outcome.wanted = rank;
    if (scenario) {
      this.#showQuestion(question);
      return this.#open(scenario, false);
    }
    const isSame = !outcome.scenario && outcome.body === toBody(question, this.#study);
    if (isSame && rank !== outcome.shown?.rank) outcome.show(outcome.ranking[0] ?? null, outcome.body);
    const parts = `The address has parts that cannot be read, and they are left out: ${unread.join(", ")}.`;
    this.#ask(question, unread.length ? parts : "");
  }

  /**
   * Show a scenario as it was saved, with its question. One that an address names may be gone, and is then solved.
   * @type {(id: number, isEdit: boolean) => Promise<void>}
   */
  async #open(id, isEdit) {
    this.#asker.cancel();
    [this.#opening, this.#typed] = [id, null];
    setWorking(true);
    try {
      const saved = await ask(address(`scenarios/${id}`, { study: this.#study.name }), { onProgress: showProgress });
      if (this.#opening !== id) return;
      if (isEdit) this.#past.record(this.#address());
      const question = (this.#asked = fromBody(saved.question, this.#study));
      this.#showQuestion(question);
      this.#showAnswer(saved.corridor, id);
      byId("opened-warnings").textContent = saved.warnings.join(" ");
      for (const panel of ["results", "panels"]) byId(panel).scrollTop = 0;
      if (isEdit) this.#map.fit(this.#places());
      setWorking(false);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.#opening === id) this.#ask(this.question, error.message);
    }
  }

  /** @type {(best: Corridor | null, scenario?: number) => void} */
  #showAnswer(best, scenario) {
    [this.#typed, this.#hasFailed] = [null, false];
    complain(scenario ? "" : this.#aboutAddress);
    byId("no-result").textContent = "Place both ends to get a corridor.";
    this.#drawing.sides();
    this.#outcome.allowKeeping(true);
    this.#outcome.show(best, toBody(this.#asked ?? this.question, this.#study), scenario);
  }

  /** @returns {import("./asker.js").View} */
  #answerView() {
    let hasAnswer = false;
    return {
      working: (isWorking) => {
        setWorking(isWorking);
        hasAnswer = !isWorking;
      },
      progress: (step) => {
        showProgress(step);
        this.#drawing.sides();
        if (!hasAnswer) this.#outcome.setStale(true);
        if (!this.#outcome.shown) byId("no-result").textContent = "Searching…";
      },
      answer: (best) => {
        hasAnswer = true;
        this.#showAnswer(best);
      },
      sketch: (line) => this.#drawing.sketch(line),
      zone: (zone) => {
        this.#drawing.zone(zone);
        offerFiles({ ...this.#outcome.ranking[0].downloads, ...zone.downloads });
      },
      error: (error, hasRoute) => this.#showFailure(error, hasRoute),
    };
  }

  /** @type {(error: Refusal, hasRoute: boolean) => void} */
  #showFailure({ message, status, geojson }, hasRoute) {
    const typed = this.#typed;
    if (typed && status === BAD_INPUT) {
      // The question goes back to what it was, and the box keeps what was typed.
      this.#follow(this.#past.earlier.pop() ?? toAddress(typed.before, this.#study));
      typed.box.value = typed.typed;
      return refuse(typed.box, message);
    }
    const mayPass = status !== BAD_INPUT && status !== NO_ROUTE;
    complain(`${this.#aboutAddress} ${message}`.trim(), mayPass);
    if (hasRoute) return;
    this.#hasFailed = true;
    if (mayPass) {
      this.#outcome.setStale(true);
      this.#outcome.allowKeeping(false);
    } else this.#outcome.show(null, "");
    this.#drawing.sketch(null);
    this.#drawing.sides(geojson);
    byId("no-result").textContent = status === NO_ROUTE ? "No corridor joins the ends." : "There is no result.";
  }

  /** List the points that the question and its answer cover. */
  #places() {
    const own = this.#study.modes.flatMap(({ ends }) => Object.values(ends));
    return [...stopsOf(this.question).values(), ...own, ...this.#outcome.ranking.flatMap(centreLineOf)];
  }

  /** Say which corridor a download or a save means, once every edit so far has been made. */
  async #current() {
    await this.pending;
    const [body, asked] = [toBody(this.question, this.#study), this.#outcome.asked];
    // An answer that is still to come has no alternative that the user has seen.
    return body === asked.body ? asked : { body, parameters: { rank: 1 } };
  }

  #compareScenarios() {
    const { asked, shown, isStale } = this.#outcome;
    const saved = this.#scenarios.find(this.#saved.get(JSON.stringify(asked)));
    const own = !shown || isStale ? null : saved ? { ...asked, parameters: { scenario: saved.id } } : asked;
    showComparison(
      this.#study,
      own,
      this.#scenarios.ticked.map(({ id }) => id),
    );
  }

  #step(/** @type {boolean} */ isBack) {
    if (isBack && this.#tools.undoCorner()) return;
    const hash = this.#past.step(this.#address(), isBack);
    if (hash !== undefined) this.#follow(hash);
  }

  #listen() {
    byId("stop").hidden = false;
    whenClicked("stop", () => {
      const hasRoute = !this.#outcome.isStale && this.#outcome.body === toBody(this.question, this.#study);
      [this.#opening, this.#typed] = [0, null];
      this.#asker.cancel();
      this.#showFailure(new Refusal({ error: "The search was stopped." }), hasRoute);
      byId("retry").focus();
    });
    for (const id of ["retry", "search-again"]) whenClicked(id, () => this.#searchAgain());
    whenClicked("fit", () => this.#map.fit(this.#places()));
    whenClicked("undo", () => this.#step(true));
    whenClicked("redo", () => this.#step(false));
    whenClicked("clear", () => this.commit({ ...this.question, from: null, to: null, via: [], avoid: [] }));
    whenClicked("compare-ranks", () => showComparison(this.#study, this.#outcome.asked, []));
    whenClicked("compare-scenarios", () => this.#compareScenarios());
    setUpKeeping(
      this.#study,
      () => this.#current(),
      (id, asked) => {
        this.#saved.set(JSON.stringify(asked), id);
        return this.#scenarios.load(id);
      },
    );
    addEventListener("keydown", (event) => {
      const letter = event.key?.toLowerCase();
      // A box that is being typed in has an undo of its own.
      const isTyping = /** @type {Element} */ (event.target).matches("[data-typing], #route-name, #new-name");
      if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(letter) || isTyping) return;
      event.preventDefault();
      this.#step(letter === "z" && !event.shiftKey);
    });
    addEventListener("hashchange", () => {
      if ((studyIn(location) ?? this.#study.name) !== this.#study.name) return location.reload();
      this.#past.record(this.#address());
      // An address of the open scenario that has been edited asks something new.
      const { question, scenario } = fromAddress(location.hash, this.#study);
      if (scenario && scenario === this.#outcome.scenario) this.#ask(question);
      else this.#follow(location.hash);
    });
  }
}
