// @ts-check
// A cross-section of the whole corridor, seen towards the destination.

import { CUT, FILL, GROUND, GROUND_LINE, pointsOf, runs, ticks } from "./charts.js";
import { element, number, svg } from "./dom.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [160, 52, 6, 40];
// In metres, only for the picture: the thickness of a deck, and the height of a tunnel.
const [DECK, BORE] = [1.5, 7];

/** @type {(section: CrossSection, study: Study, room: number) => Element[]} */
export function drawCrossSection({ offsets, ground, formations, strips }, study, room) {
  const heights = [
    ...ground.filter((height) => height !== null),
    ...formations.flatMap(({ outline }) => outline.map(([, height]) => height)),
  ];
  if (!heights.length) return [element("p", {}, "The ground here is a void.")];
  const [{ symbol, size }, first, last] = [study.units.width, offsets[0], offsets[offsets.length - 1]];
  const [least, most, floor] = [Math.min(...heights) - 2 * DECK, Math.max(...heights) + 1, HEIGHT - BOTTOM];
  const across = (room - LEFT - 4) / (last - first);
  // A wide corridor would be a flat line at one scale, so heights are stretched by a round factor.
  const fitting = (floor - TOP) / (most - least) / across;
  const stretch = [5, 2, 1].find((factor) => factor <= fitting) ?? fitting;
  const x = (/** @type {number} */ offset) => LEFT + (offset - first) * across;
  const y = (/** @type {number} */ height) => floor - (height - least) * across * stretch;
  const through = (/** @type {number[][]} */ places) =>
    pointsOf(places.map(([offset, height]) => [x(offset), y(height)]));
  const colourOf = (/** @type {string} */ mode) => study.modes.find(({ name }) => name === mode)?.colour;

  const parts = [];
  for (const height of ticks(least / size, (least + (floor - TOP) / across / stretch) / size, 4)) {
    const level = y(height * size);
    parts.push(svg("line", { x1: LEFT, x2: x(last), y1: level, y2: level, stroke: "#e4e8ec" }));
    parts.push(
      svg(
        "text",
        { x: LEFT - 4, y: Math.max(level + 4, 10), "text-anchor": "end" },
        `${height.toLocaleString("en-US")} ${symbol}`,
      ),
    );
  }
  const surfaces = runs(offsets.length, (index) => ground[index] !== null).map((run) =>
    run.map((index) => [offsets[index], ground[index] ?? 0]),
  );
  for (const surface of surfaces) {
    const base = [
      [surface[surface.length - 1][0], least],
      [surface[0][0], least],
    ];
    parts.push(svg("polygon", { points: through([...surface, ...base]), fill: GROUND }));
  }
  for (const { mode, structure, outline } of formations) {
    const top = outline.slice(outline.length / 2 - 1, outline.length / 2 + 1);
    if (structure) {
      const other = top.map(([offset, height]) => [offset, height + (structure === "tunnel" ? BORE : -DECK)]).reverse();
      parts.push(
        svg("polygon", { points: through([...top, ...other]), fill: study.colours[structure], class: structure }),
      );
    } else {
      const under = surfaces
        .flat()
        .filter(([offset]) => outline[0][0] < offset && offset < outline[outline.length - 1][0]);
      const ends = [outline[0], ...under, outline[outline.length - 1]];
      const places = [...new Set([...ends, ...outline].map(([offset]) => offset))].sort((a, b) => a - b);
      for (const [fill, extreme] of Object.entries({ [CUT]: Math.min, [FILL]: Math.max })) {
        const other = places.map((offset) => [offset, extreme(heightAt(outline, offset), heightAt(ends, offset))]);
        parts.push(svg("polygon", { points: through([...ends, ...other.reverse()]), fill }));
      }
      parts.push(svg("polyline", { points: through(outline), fill: "none", stroke: "black", "stroke-width": 0.8 }));
      for (const wall of [outline.slice(1, 3), outline.slice(3, 5)].filter(([[, one], [, other]]) => one !== other)) {
        parts.push(
          svg("polyline", { points: through(wall), stroke: study.colours.wall, "stroke-width": 3, class: "wall" }),
        );
      }
    }
    parts.push(
      svg("polyline", { points: through(top), stroke: colourOf(mode), "stroke-width": 3, class: "formation" }),
    );
  }
  parts.push(
    ...surfaces.map((surface) => svg("polyline", { points: through(surface), fill: "none", stroke: GROUND_LINE })),
  );
  for (const { mode, offset, width } of strips) {
    parts.push(
      svg("rect", { x: x(offset - width / 2), y: floor, width: width * across, height: 5, fill: colourOf(mode) }),
    );
    const label = mode.slice(0, Math.max(3, (width * across) / 6));
    parts.push(svg("text", { x: x(offset), y: floor + 17, "text-anchor": "middle" }, label));
  }
  const scale = stretch === 1 ? "One scale across and up." : `Heights × ${number(stretch, stretch < 1 ? 1 : 0)}.`;
  parts.push(
    svg(
      "text",
      { x: LEFT, y: HEIGHT - 6, fill: "#59636e" },
      `${number((last - first) / size, 0)} ${symbol} across. ${scale}`,
    ),
  );
  return [
    svg(
      "svg",
      { id: "cross-section", width: room, height: HEIGHT, role: "img", "aria-label": "Cross-section" },
      ...parts,
    ),
  ];
}

/** @type {(line: number[][], offset: number) => number} */
function heightAt(line, offset) {
  const next = Math.max(
    1,
    line.findIndex(([at]) => at >= offset),
  );
  const [[x0, y0], [x1, y1]] = [line[next - 1], line[next]];
  return y0 + ((y1 - y0) * (offset - x0)) / (x1 - x0 || 1);
}
