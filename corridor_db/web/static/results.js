// The panel of the result: its cost, tables and notes, its alternatives, and its comparison with a pinned one.

import { amount, byId, element, key, number, refill, table } from "./dom.js";
import { colourOfRank } from "./shapes.js";

/** `ranked` are the best corridor and its alternatives, and `rank` is the one to show, from 0. */
export function showResult(study, ranked, rank, onRank) {
  const corridor = ranked[rank];
  for (const id of ["result", "details"]) byId(id).hidden = !corridor;
  byId("no-result").hidden = Boolean(corridor);
  if (!corridor) return;
  const { symbol, size } = study.units.length;
  byId("all-ranks").hidden = ranked.length < 2;
  byId("cost").textContent = amount(corridor.cost);
  byId("summary").textContent = `${number(corridor.length / size)} ${symbol}. ${corridor.summary}`;

  const rows = ranked.map((each, place) => {
    const input = element("input", {
      type: "radio",
      name: "rank",
      id: `rank-${place + 1}`,
      checked: place === rank,
      change: () => onRank(place),
    });
    const label = element(
      "label",
      { class: "choice" },
      input,
      key(place === rank ? "none" : colourOfRank(place), String(place + 1)),
    );
    const against = place ? [change(ranked[0].cost, each.cost), `${number(each.shared, 0)}%`] : ["", ""];
    return [label, amount(each.cost), against[0], number(each.length / size), against[1]];
  });
  refill(
    byId("ranks"),
    ranked.length > 1 ? [table([["Rank", "Cost", "Change", `Length (${symbol})`, "Shared"], ...rows])] : [],
  );
  byId("tables").replaceChildren(
    ...corridor.tables.flatMap(({ title, rows }) => [element("h2", {}, title), table(rows)]),
  );
  const notes = corridor.notes.map((note) => element("li", {}, note));
  byId("notes").replaceChildren(...(notes.length ? [element("h2", {}, "Notes"), element("ul", {}, ...notes)] : []));
}

/** Either may be missing. */
export function showComparison(study, pinned, now) {
  byId("pinned").hidden = !pinned;
  if (!pinned) return;
  const { width, length, area } = study.units;
  const sized = (unit, decimals) => (value) => number(value / unit.size, decimals);
  const terms = Object.keys({ ...pinned.costs, ...now?.costs }).filter(
    (term) => pinned.costs[term] || now?.costs[term],
  );
  const figures = [
    ["Cost", (each) => each.cost, amount],
    ...terms.map((term) => [`… of ${term}`, (each) => each.costs[term] ?? 0, amount]),
    ...study.modes.map(({ name }, place) => [`Land of ${name}`, (each) => each.modes[place].cost, amount]),
    [`Length (${length.symbol})`, (each) => each.length, sized(length, 2)],
    [`Area (${area.symbol})`, (each) => each.area, sized(area, 1)],
    [`Width (${width.symbol})`, (each) => each.modes.reduce((sum, mode) => sum + mode.width, 0), sized(width, 1)],
    ...study.modes.flatMap(({ name, max_grade: grade }, place) =>
      grade ? [[`Grade of ${name} (%)`, (each) => each.modes[place].steepest_grade, number]] : [],
    ),
    ["Bends or curves", (each) => each.curves?.length ?? each.bends, String],
  ];
  const rows = figures.map(([label, of, written]) => [
    label,
    written(of(pinned)),
    now ? written(of(now)) : "",
    now ? change(of(pinned), of(now)) : "",
  ]);
  byId("comparison").replaceChildren(table([["", "Pinned", "Now", "Change"], ...rows]));
}

function change(before, after) {
  if (!before || Math.abs(after / before - 1) < 1e-9) return "";
  const percent = 100 * (after / before - 1);
  return `${percent > 0 ? "+" : "−"}${number(Math.abs(percent), Math.abs(percent) < 1 ? 2 : 1)}%`;
}
