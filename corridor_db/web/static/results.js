// @ts-check
// The panel of the result: its cost, its alternatives, its tables and its notes.

import { amount, byId, element, formatFor, key, number, refill, withUnit } from "./dom.js";
import { drawLineDiagram } from "./line_diagram.js";
import { tablesOf, titledTables } from "./tables.js";

/**
 * @param {Study} study
 * @param {Corridor[]} ranking The best corridor and its alternatives, or a scenario alone.
 * @param {Corridor | undefined} shown
 * @param {(corridor: Corridor) => void} choose
 */
export function showResult(study, ranking, shown, choose) {
  for (const id of ["result", "details"]) byId(id).hidden = !shown;
  byId("no-result").hidden = Boolean(shown);
  if (!shown) return;
  const [{ symbol, size }, room] = [study.units.length, byId("result").clientWidth];
  const isNumbered = ranking.length > 1 || shown.rank > 1;
  byId("cost-label").replaceChildren(
    isNumbered ? key(shown.colour, `Alternative ${shown.rank}: `) : "",
    withUnit(isNumbered ? "cost" : "Cost", study.currency),
  );
  byId("cost").textContent = amount(shown.cost);
  byId("summary").textContent = `${number(shown.length / size)} ${symbol}. ${shown.summary}`;
  byId("line-diagram").replaceChildren(...drawLineDiagram(shown, study, room));
  byId("ranking").hidden = byId("all-ranks").hidden = ranking.length < 2;
  refill(byId("ranks"), ranking.length > 1 ? tablesOf(rankRows(study, ranking, shown, choose), Infinity) : []);
  byId("tables").replaceChildren(...titledTables(shown.tables, room));
  byId("notes").replaceChildren(
    ...Object.entries(shown.note_groups).flatMap(([heading, notes]) => [
      element("h2", {}, `Notes ${heading[0].toLowerCase()}${heading.slice(1)}`),
      element("ul", {}, ...notes.map((note) => element("li", {}, note))),
    ]),
  );
}

/** @type {(study: Study, ranking: Corridor[], shown: Corridor, choose: (corridor: Corridor) => void) => Rows} */
function rankRows(study, ranking, shown, choose) {
  const [{ symbol, size }, write] = [study.units.length, formatFor(ranking.map(({ cost }) => cost))];
  const targets = ranking.map((each) => each.destination_feature?.name);
  const rows = ranking.flatMap((each, place) => {
    const choice = { type: "radio", name: "rank", id: `rank-${each.rank}`, checked: each === shown };
    const input = element("input", { ...choice, "aria-label": `Alternative ${each.rank}`, change: () => choose(each) });
    const label = element("label", { class: "choice" }, input, key(each.colour, String(each.rank)));
    const against = place ? [change(ranking[0].cost, each.cost), `${number(each.shared ?? 0, 0)}%`] : ["", ""];
    const row = [label, write(each.cost), against[0], number(each.length / size), against[1]];
    return new Set(targets).size > 1 && targets[place] !== targets[place - 1] ? [[`To ${targets[place]}`], row] : [row];
  });
  return [["", withUnit("Cost", study.currency), "Change", `Length (${symbol})`, "Shared"], ...rows];
}

/** @type {(before: number, after: number) => string} */
function change(before, after) {
  if (!before || Math.abs(after / before - 1) < 1e-9) return "";
  const percent = 100 * (after / before - 1);
  return `${percent > 0 ? "+" : "−"}${number(Math.abs(percent), Math.abs(percent) < 1 ? 2 : 1)}%`;
}
