// The long section: the ground under a mode, and a graded mode's formation with its works.

import { crossingMarks } from "./crossing_marks.js";
import { byId, element, key, number, svg } from "./dom.js";
import { pointAt } from "./lines.js";
import { featuresOf } from "./shapes.js";

const [GROUND, CUT, FILL] = ["#d9d2c5", "#c9a227", "#6aa84f"];
const MARGIN = { left: 58, right: 22, top: 6, bottom: 22 };
// How far each key moves the cursor, as a share of the length.
const KEYS = { ArrowLeft: -0.01, ArrowRight: 0.01, PageDown: -0.1, PageUp: 0.1, Home: -1, End: 1 };

export class LongSection {
  #study;
  #mark;
  #corridor = null;
  #share = 0;
  #chart = byId("chart");
  #cursor = svg("line", { stroke: "#0a5fb4", "stroke-width": 2, visibility: "hidden" });

  /** `mark` takes the point on the map that the user points at, or null. */
  constructor(study, mark) {
    [this.#study, this.#mark] = [study, mark];
    const chart = this.#chart;
    const pointed = ({ clientX }) =>
      this.#point((clientX - chart.getBoundingClientRect().left - MARGIN.left) / this.#width);
    for (const name of ["pointermove", "pointerdown"]) chart.addEventListener(name, pointed);
    chart.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && this.#point(null));
    chart.addEventListener("focus", () => this.#point(this.#share));
    chart.addEventListener("blur", () => this.#point(null));
    chart.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      this.#point(this.#share + KEYS[event.key]);
    });
    byId("section-mode").addEventListener("change", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(chart);
  }

  show(corridor) {
    const [select, sections] = [byId("section-mode"), corridor?.sections ?? []];
    const chosen = select.selectedIndex;
    this.#corridor = corridor;
    select.replaceChildren(
      ...sections.map(({ mode }, place) => element("option", { selected: place === chosen }, mode)),
    );
    select.hidden = !sections.length;
    this.#draw();
  }

  get #section() {
    return this.#corridor?.sections[byId("section-mode").selectedIndex];
  }

  get #width() {
    return this.#chart.clientWidth - MARGIN.left - MARGIN.right;
  }

  #ofMode(layer) {
    return featuresOf(this.#corridor.geojson, layer).filter(({ properties }) => properties.mode === this.#section.mode);
  }

  #draw() {
    this.#point(null);
    const { stations, ground = [], formation, mode } = this.#section ?? {};
    const heights = [...ground, ...(formation ?? [])].filter((height) => height !== null);
    byId("section-keys").replaceChildren();
    if (!heights.length) return this.#chart.replaceChildren();

    const { colours, modes, units } = this.#study;
    const [least, most] = [Math.min(...heights), Math.max(...heights)];
    const room = (most - least) * 0.08 + 1;
    const [low, high, floor] = [least - room, most + room, this.#chart.clientHeight - MARGIN.bottom];
    const x = (station) => MARGIN.left + (this.#width * (station - stations[0])) / (stations.at(-1) - stations[0]);
    const y = (height) => floor - ((floor - MARGIN.top) * (height - low)) / (high - low);
    const through = (run, height) =>
      run.map((index) => `${x(stations[index]).toFixed(1)},${y(height(index)).toFixed(1)}`).join(" ");
    const line = (run, heights, style) =>
      svg("polyline", { points: through(run, (index) => heights[index]), fill: "none", ...style });
    const between = (run, upper, lower, fill) =>
      svg("polygon", { points: `${through(run, upper)} ${through(run.toReversed(), lower)}`, fill });

    const parts = [];
    for (const height of ticks(low / units.width.size, high / units.width.size, 4)) {
      const level = y(height * units.width.size);
      parts.push(svg("line", { x1: MARGIN.left, x2: x(stations.at(-1)), y1: level, y2: level, stroke: "#e4e8ec" }));
      parts.push(
        svg(
          "text",
          { x: MARGIN.left - 5, y: level + 4, "text-anchor": "end" },
          `${height.toLocaleString("en-US")} ${units.width.symbol}`,
        ),
      );
    }
    for (const station of ticks(stations[0] / units.length.size, stations.at(-1) / units.length.size, this.#width / 90)) {
      parts.push(
        svg(
          "text",
          { x: x(station * units.length.size), y: floor + 15, "text-anchor": "middle" },
          `${station} ${units.length.symbol}`,
        ),
      );
    }
    for (const run of runs(stations, (index) => ground[index] !== null)) {
      parts.push(
        between(
          run,
          (index) => ground[index],
          () => low,
          GROUND,
        ),
        line(run, ground, { stroke: "#6b6257" }),
      );
    }
    if (formation) {
      const built = this.#ofMode("structures").map(({ properties }) => properties);
      const isIn = ({ start_station: start, end_station: end }, index) =>
        start <= stations[index] && stations[index] <= end;
      for (const run of runs(stations, (index) => ground[index] !== null && !built.some((each) => isIn(each, index)))) {
        for (const [extreme, colour] of [
          [Math.min, CUT],
          [Math.max, FILL],
        ]) {
          parts.push(
            between(
              run,
              (index) => ground[index],
              (index) => extreme(ground[index], formation[index]),
              colour,
            ),
          );
        }
      }
      parts.push(
        line([...stations.keys()], formation, {
          stroke: modes.find(({ name }) => name === mode).colour,
          "stroke-width": 2,
        }),
      );
      for (const each of built) {
        parts.push(
          ...runs(stations, (index) => isIn(each, index)).map((run) =>
            line(run, formation, { stroke: colours[each.kind], "stroke-width": 4 }),
          ),
        );
      }
      const kinds = [...new Set(built.map(({ kind }) => kind))].sort();
      byId("section-keys").append(key(CUT, "cut"), key(FILL, "fill"), ...kinds.map((kind) => key(colours[kind], kind)));
    }
    for (const { station, height, label } of crossingMarks(this.#corridor.crossings ?? [], this.#section)) {
      const ring = { class: "crossing", cx: x(station), cy: y(height), r: 3.5, fill: "white", stroke: "black" };
      parts.push(svg("circle", ring, svg("title", {}, label)));
    }
    this.#cursor.setAttribute("y2", floor);
    this.#chart.setAttribute("aria-valuemin", stations[0]);
    this.#chart.setAttribute("aria-valuemax", stations.at(-1));
    this.#chart.replaceChildren(svg("svg", { "aria-hidden": "true" }, ...parts, this.#cursor));
  }

  #point(share) {
    const section = share === null ? null : this.#section;
    this.#cursor.setAttribute("visibility", section ? "visible" : "hidden");
    if (!section) {
      byId("reading").textContent = "";
      return this.#mark(null);
    }
    this.#share = share = Math.min(1, Math.max(0, share));
    const { width, length } = this.#study.units;
    const index = Math.round(share * (section.stations.length - 1));
    const height = (metres) => (metres === null ? "unknown" : `${number(metres / width.size, 1)} ${width.symbol}`);
    const formation = section.formation ? `, formation ${height(section.formation[index])}` : "";
    const reading = `At ${number(section.stations[index] / length.size)} ${length.symbol}: ground ${height(section.ground[index])}${formation}`;
    byId("reading").textContent = reading;
    this.#chart.setAttribute("aria-valuenow", section.stations[index]);
    this.#chart.setAttribute("aria-valuetext", reading);
    for (const name of ["x1", "x2"]) this.#cursor.setAttribute(name, MARGIN.left + share * this.#width);
    this.#mark(pointAt(this.#ofMode("mode_centerlines")[0].geometry.coordinates, share));
  }
}

/** The unbroken runs of indices that are wanted. */
function runs(stations, isWanted) {
  const found = [[]];
  for (const index of stations.keys()) {
    if (isWanted(index)) found.at(-1).push(index);
    else if (found.at(-1).length) found.push([]);
  }
  return found.filter((run) => run.length > 1);
}

/** Round numbers from `low` to `high`, and at most about `count` of them. */
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) =>
    Number(((first + index) * step).toPrecision(12)),
  );
}
