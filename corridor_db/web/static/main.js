// The page: it holds the question and what is shown, and joins the parts.

import { address, ask } from "./api.js";
import { Asker } from "./asker.js";
import { byId, element } from "./dom.js";
import { Form } from "./form.js";
import { offerFiles, setUpKeeping } from "./keeping.js";
import { StudyMap, toLeaflet } from "./map.js";
import { History, fromAddress, studyIn, toAddress, toBody } from "./question.js";
import { showComparison, showResult } from "./results.js";
import { LongSection } from "./section.js";
import { Shapes, centreLineOf } from "./shapes.js";
import { Stops } from "./stops.js";
import { Tools } from "./tools.js";

const [BAD_INPUT, NO_ROUTE] = [400, 422];

function complain(message) {
  byId("error-box").hidden = !message;
  byId("error").textContent = message;
}

function showProgress({ stage, done }) {
  byId("working").hidden = false;
  byId("stage").textContent = stage;
  if (done) byId("progress").value = done;
  else byId("progress").removeAttribute("value");
}

function start(study) {
  // It takes its room before the map is fitted.
  byId("section").hidden = !study.layers.some(({ id }) => id === "hillshade");
  const map = new StudyMap(study, complain);
  const shapes = new Shapes(map, study);
  const section = new LongSection(study, (point) => shapes.mark(point));
  const past = new History();
  const shown = { ranked: [], rank: 0, pinned: null, aboutAddress: "" };

  function showRank(rank) {
    const corridor = shown.ranked[(shown.rank = rank)];
    shapes.corridors(shown.ranked, rank);
    stops.setLine(corridor && study.method === "mltg" ? centreLineOf(corridor) : null);
    section.show(corridor);
    showResult(study, shown.ranked, rank, showRank);
    showComparison(study, shown.pinned, corridor);
  }

  function pin(corridor) {
    shapes.pinned((shown.pinned = corridor));
    showComparison(study, corridor, shown.ranked[shown.rank]);
  }

  function fade(isStale) {
    shapes.fade(isStale);
    byId("results").classList.toggle("stale", isStale);
  }

  const asker = new Asker(study, {
    working(isWorking) {
      byId("results").setAttribute("aria-busy", isWorking);
      if (!isWorking) byId("working").hidden = true;
      shown.isCurrent = !isWorking;
    },
    progress(step) {
      showProgress(step);
      fade(!shown.isCurrent);
      shapes.sides(null);
      if (!shown.ranked.length) byId("no-result").textContent = "Searching…";
    },
    answer(found) {
      shown.isCurrent = true;
      const before = shown.ranked[shown.rank];
      shown.ranked = found ? [found, ...(found.alternatives ?? [])] : [];
      fade(false);
      if (!document.querySelector("[aria-invalid]")) complain(shown.aboutAddress);
      byId("no-result").textContent = "Place both ends to get a corridor.";
      shapes.sides(null);
      shapes.zone(null);
      showRank(
        Math.max(
          0,
          shown.ranked.findIndex(({ cost }) => cost === before?.cost),
        ),
      );
      offerFiles(found?.downloads ?? {});
    },
    zone(found) {
      shapes.zone(found);
      offerFiles({ ...shown.ranked[0].downloads, ...found.downloads });
    },
    error({ message, geojson: sides, status }) {
      complain(`${shown.aboutAddress} ${message}`.trim());
      shapes.sides(sides);
      byId("no-result").textContent = status === NO_ROUTE ? "No corridor joins the ends." : "There is no result.";
    },
  });

  const editor = {
    question: null,
    /** Edits that wait for the server to convert a typed point. */
    pending: Promise.resolve(),
    complain,
    preview: (question) => asker.preview(question),
    /** `run` is as for `History.record`. */
    commit(question, run) {
      const before = toAddress(this.question, study);
      if (toAddress(question, study) !== before) past.record(before, run);
      setQuestion(question);
    },
  };
  const stops = new Stops(map, editor);
  const tools = new Tools(map, study, editor, stops);
  const form = new Form(study, editor);

  function setQuestion(question, unread = []) {
    editor.question = question;
    byId("kept").textContent = "";
    shown.aboutAddress = unread.length
      ? `The address has parts that cannot be read, and they are left out: ${unread.join(", ")}.`
      : "";
    complain(shown.aboutAddress);
    history.replaceState(null, "", toAddress(question, study));
    asker.ask(question);
    stops.show(question);
    shapes.areas(question);
    tools.show();
    form.show(question);
    byId("undo").disabled = !past.earlier.length;
    byId("redo").disabled = !past.undone.length;
  }

  function follow(hash) {
    const { question, unread } = fromAddress(hash, study);
    setQuestion(question, unread);
  }

  function step(isBack) {
    if (isBack && tools.undoCorner()) return;
    const hash = past.step(toAddress(editor.question, study), isBack);
    if (hash !== undefined) follow(hash);
  }

  byId("stop").hidden = false;
  byId("stop").addEventListener("click", () => {
    asker.stop();
    byId("map").focus();
  });
  byId("undo").addEventListener("click", () => step(true));
  byId("redo").addEventListener("click", () => step(false));
  byId("clear").addEventListener("click", () =>
    editor.commit({ ...editor.question, from: null, to: null, via: [], avoid: [] }),
  );
  byId("pin").addEventListener("click", () => pin(shown.ranked[shown.rank]));
  byId("unpin").addEventListener("click", () => {
    pin(null);
    byId("pin").focus();
  });
  addEventListener("keydown", (event) => {
    const letter = event.key?.toLowerCase();
    // A box that is being typed in has an undo of its own.
    if (
      !(event.ctrlKey || event.metaKey) ||
      !["z", "y"].includes(letter) ||
      event.target.matches("[data-typing], #route-name")
    )
      return;
    event.preventDefault();
    step(letter === "z" && !event.shiftKey);
  });
  addEventListener("hashchange", () => {
    if ((studyIn(location) ?? study.name) !== study.name) return location.reload();
    past.record(toAddress(editor.question, study));
    follow(location.hash);
  });
  setUpKeeping(study, () => editor.pending.then(() => toBody(editor.question, study)), complain);

  follow(location.hash);
  // On a large study, a short route would be a speck.
  const { from, to, via } = editor.question;
  const around = from && to && L.latLngBounds([from, ...via, to].map(toLeaflet)).pad(0.4);
  if (around && map.bounds.contains(around)) map.leaflet.fitBounds(around, { maxZoom: 2, animate: false });
}

function nameStudy({ name, studies, is_stored: isStored }) {
  document.title = `${name} · corridor-db`;
  byId("study-name").textContent = name;
  [byId("study-name").hidden, byId("studies").hidden] = [isStored, !isStored];
  byId("studies").append(...studies.map((each) => element("option", { value: each, selected: each === name }, each)));
  byId("studies").addEventListener(
    "change",
    ({ target }) => (location.hash = new URLSearchParams({ study: target.value })),
  );
}

byId("dismiss").addEventListener("click", () => {
  byId("no-result").textContent = byId("error").textContent;
  complain("");
  byId("map").focus();
});
ask(address("study", { study: studyIn(location) }), { onProgress: showProgress }).then(
  (study) => {
    nameStudy(study);
    start(study);
  },
  (error) => {
    const remedy = error.status === BAD_INPUT && studyIn(location) ? "Correct the study's name in the address." : "";
    complain(`${error.message} ${remedy}`);
    byId("working").hidden = byId("hint-box").hidden = true;
    byId("results").setAttribute("aria-busy", false);
    addEventListener("hashchange", () => location.reload());
  },
);
