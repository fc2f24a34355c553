// @ts-check
// The line diagram of modes that join and leave: a row for each mode, which shows who runs beside it.

import { ticks } from "./charts.js";
import { element, svg } from "./dom.js";

// In pixels: a row's label, the distance between two lines, the margin, and the least stretch with room for a number.
const [LABEL, APART, MARGIN, NUMBERED] = [26, 5, 8, 14];

/** @type {(corridor: Corridor, study: Study, width: number) => Element[]} */
export function drawLineDiagram(corridor, study, width) {
  const { modes, stretches = [], junctions = [], start_station: first = 0 } = corridor;
  if (stretches.length < 2) return [];
  const [longest, unit] = [Math.max(...modes.map(({ length }) => length)), study.units.length];
  const [rowHeight, colours] = [
    LABEL + APART * (modes.length + 1),
    new Map(study.modes.map((m) => [m.name, m.colour])),
  ];
  const x = (/** @type {number} */ metres) => MARGIN + ((width - 2 * MARGIN) * metres) / longest;
  const parts = modes.flatMap(({ name, stretches: own = [] }, row) => {
    const [top, middle] = [row * rowHeight, row * rowHeight + LABEL + (APART * modes.length) / 2];
    const lines = own.flatMap(({ stretch_no: number, start, end }) => {
      const beside = stretches[number - 1].modes;
      const drawn = beside.map((other, place) => {
        const y = middle + APART * (place - (beside.length - 1) / 2);
        const style = { stroke: colours.get(other), "stroke-width": other === name ? 5 : 2 };
        const title = svg("title", {}, `Stretch ${number}: ${beside.join(", ")}`);
        return svg("line", { x1: x(start), x2: x(end), y1: y, y2: y, ...style }, title);
      });
      const place = { x: x((start + end) / 2), y: middle - (APART * beside.length) / 2 - 2, "text-anchor": "middle" };
      return x(end) - x(start) < NUMBERED
        ? drawn
        : [...drawn, svg("text", { ...place, class: "number" }, String(number))];
    });
    const crossings = junctions
      .filter(({ kind, modes: [one], others: [other] }) => kind === "cross" && [one, other].includes(name))
      .map((each) => (each.modes[0] === name ? each.station : each.other_station) - first)
      .map((distance) => svg("text", { x: x(distance), y: middle + 5, "text-anchor": "middle", class: "cross" }, "×"));
    return [svg("text", { x: MARGIN, y: top + 13 }, name), ...lines, ...crossings];
  });
  const bottom = modes.length * rowHeight;
  const marks = ticks(0, longest / unit.size, width / 70).map((value) =>
    svg(
      "text",
      { x: x(value * unit.size), y: bottom + 12, "text-anchor": value ? "end" : "start" },
      value ? String(value) : `0 ${unit.symbol}`,
    ),
  );
  const label =
    "Each row runs along one mode, with the modes beside it as thin lines. × is a crossing of another mode.";
  return [
    element("h2", {}, "Who shares which stretch"),
    svg("svg", { width, height: bottom + 16, role: "img", "aria-label": label }, ...parts, ...marks),
    element("p", { class: "quiet" }, label),
  ];
}
