// @ts-check
// Alternatives or scenarios side by side, in a dialog that is as wide as the window.

import { address, ask, download } from "./api.js";
import { byId, element, key } from "./dom.js";
import { tablesOf } from "./tables.js";

const dialog = /** @type {HTMLDialogElement} */ (byId("comparing"));
byId("close-comparison").addEventListener("click", () => dialog.close());

/**
 * @param {Study} study
 * @param {Shown | null} shown The corridor on the map, if there is one.
 * @param {number[]} compare The scenarios to put it beside. With none, it is put beside its alternatives.
 */
export async function showComparison(study, shown, compare) {
  const [content, status] = [byId("comparison"), byId("comparison-status")];
  // With nothing on the map, the last scenario stands in for it.
  const { body, parameters } = shown ?? { body: "{}", parameters: { scenario: compare.at(-1) } };
  const at = (/** @type {string} */ path) => address(path, { ...parameters, compare, study: study.name });
  const say = (/** @type {string} */ text) => (status.textContent = text);
  byId("comparison-report").onclick = () => {
    say("Writing report.html…");
    download(at("download/report.html"), body, "report.html").then(
      () => say("Downloaded report.html."),
      (error) => say(error.message),
    );
  };
  content.replaceChildren();
  say("Comparing…");
  dialog.showModal();
  try {
    const { colours, figures, changes, note } = await ask(at("compare"), {
      body,
      onProgress: ({ stage }) => say(stage),
    });
    /** @type {(rows: string[][]) => HTMLElement[]} */
    const coloured = ([[corner, ...labels], ...rows]) =>
      tablesOf([[corner, ...labels.map((label, place) => key(colours[place], label))], ...rows], content.clientWidth);
    const changed =
      changes.length > 1 ? coloured(changes) : [element("p", {}, "Nothing: they have the same question.")];
    content.replaceChildren(
      ...(compare.length ? [element("h2", {}, "What was changed"), element("div", { id: "changes" }, ...changed)] : []),
      element("h2", {}, "Figures"),
      element("div", { id: "figures" }, ...coloured(figures)),
      element("p", { class: "quiet" }, note),
    );
    say("");
  } catch (error) {
    say(/** @type {Error} */ (error).message);
  }
}
