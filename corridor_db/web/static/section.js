// @ts-check
// The long section: the ground under a mode, a graded mode's formation with its works, and an overhead line.

import { CUT, FILL, GROUND, GROUND_LINE, pointsOf, runs, ticks } from "./charts.js";
import { crossingMarks } from "./crossing_marks.js";
import { byId, element, key, number, svg } from "./dom.js";
import { pointAt } from "./lines.js";
import { OverheadLine, keyOfTower } from "./overhead.js";
import { featuresOf } from "./shapes.js";

/** @typedef {{ point: Point, mode: string, distance: number, station: string }} Pointed */
/** @typedef {(index: number) => number} Heights */

const MARGIN = { left: 58, right: 22, top: 6, bottom: 22 };
/** @type {Record<string, number>} How far each key moves the cursor, as a share of the length. */
const KEYS = { ArrowLeft: -0.01, ArrowRight: 0.01, PageDown: -0.1, PageUp: 0.1, Home: -1, End: 1 };

export class LongSection {
  #study;
  #onPoint;
  /** @type {Corridor | undefined} */
  #corridor;
  #share = 0;
  #chart = byId("chart");
  #select = /** @type {HTMLSelectElement} */ (byId("section-mode"));
  #cursor = svg("line", { stroke: "#0a5fb4", "stroke-width": 2, visibility: "hidden" });

  /**
   * @param {Study} study
   * @param {(pointed: Pointed | null) => void} onPoint
   */
  constructor(study, onPoint) {
    this.#study = study;
    this.#onPoint = onPoint;
    const chart = this.#chart;
    const pointed = (/** @type {PointerEvent} */ { clientX }) =>
      this.#point((clientX - chart.getBoundingClientRect().left - MARGIN.left) / this.#width);
    chart.addEventListener("pointermove", pointed);
    chart.addEventListener("pointerdown", pointed);
    chart.addEventListener("focus", () => this.#point(this.#share));
    chart.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      this.#point(this.#share + KEYS[event.key]);
    });
    this.#select.addEventListener("change", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(chart);
  }

  show(/** @type {Corridor | undefined} */ corridor) {
    const [sections, chosen] = [corridor?.sections ?? [], this.#select.selectedIndex];
    this.#corridor = corridor;
    this.#select.replaceChildren(
      ...sections.map(({ mode }, place) => element("option", { selected: place === chosen }, mode)),
    );
    this.#select.hidden = !sections.length;
    this.#draw();
  }

  /** The cursor stays where it was last put, until this is called. */
  release() {
    this.#cursor.setAttribute("visibility", "hidden");
    byId("reading").textContent = "";
  }

  get #section() {
    return this.#corridor?.sections[this.#select.selectedIndex];
  }

  get #overhead() {
    return this.#corridor && this.#section && new OverheadLine(this.#corridor, this.#section.mode);
  }

  get #width() {
    return this.#chart.clientWidth - MARGIN.left - MARGIN.right;
  }

  #ofMode(/** @type {string} */ layer) {
    const features = this.#corridor ? featuresOf(this.#corridor.geojson, layer) : [];
    return features.filter(({ properties }) => properties.mode === this.#section?.mode);
  }

  #draw() {
    this.release();
    this.#onPoint(null);
    const section = this.#section;
    const overhead = this.#overhead;
    const heights = [section?.ground ?? [], section?.formation ?? [], overhead?.tops ?? []]
      .flat()
      .filter((height) => height !== null);
    byId("section-keys").replaceChildren();
    if (!section || !heights.length) return this.#chart.replaceChildren();

    const [{ stations, ground }, { width, length }] = [section, this.#study.units];
    const [least, most, first, last] = [
      Math.min(...heights),
      Math.max(...heights),
      stations[0],
      stations[stations.length - 1],
    ];
    const room = (most - least) * 0.08 + 1;
    const [low, high, floor] = [least - room, most + room, this.#chart.clientHeight - MARGIN.bottom];
    const x = (/** @type {number} */ station) => MARGIN.left + (this.#width * (station - first)) / (last - first);
    const y = (/** @type {number} */ height) => floor - ((floor - MARGIN.top) * (height - low)) / (high - low);
    /** @type {(run: number[], heights: Heights) => string} */
    const through = (run, at) => pointsOf(run.map((index) => [x(stations[index]), y(at(index))]));

    const parts = [];
    for (const height of ticks(low / width.size, high / width.size, 4)) {
      const [level, label] = [y(height * width.size), `${height.toLocaleString("en-US")} ${width.symbol}`];
      parts.push(svg("line", { x1: MARGIN.left, x2: x(last), y1: level, y2: level, stroke: "#e4e8ec" }));
      parts.push(svg("text", { x: MARGIN.left - 5, y: Math.max(level + 4, 10), "text-anchor": "end" }, label));
    }
    for (const station of ticks(first / length.size, last / length.size, this.#width / 90)) {
      parts.push(
        svg(
          "text",
          { x: x(station * length.size), y: floor + 15, "text-anchor": "middle" },
          `${station} ${length.symbol}`,
        ),
      );
    }
    for (const run of runs(stations.length, (index) => ground[index] !== null)) {
      const top = through(run, (index) => ground[index] ?? 0);
      parts.push(svg("polygon", { points: `${top} ${through(run.toReversed(), () => low)}`, fill: GROUND }));
      parts.push(svg("polyline", { points: top, fill: "none", stroke: GROUND_LINE }));
    }
    parts.push(...this.#works(section, through), ...(overhead?.draw(this.#study, x, y) ?? []));
    const kinds = [...new Set(overhead?.towers.map(keyOfTower))].sort().reverse();
    byId("section-keys").append(...kinds.map((kind) => key(this.#study.colours[kind], kind)));
    for (const { station, height, label } of crossingMarks(this.#corridor?.crossings ?? [], section)) {
      const ring = { class: "crossing", cx: x(station), cy: y(height ?? low), r: 3.5, fill: "white", stroke: "black" };
      parts.push(svg("circle", ring, svg("title", {}, label)));
    }
    this.#cursor.setAttribute("y2", String(floor));
    this.#chart.setAttribute("aria-valuemin", String(first));
    this.#chart.setAttribute("aria-valuemax", String(last));
    this.#chart.replaceChildren(svg("svg", { "aria-hidden": "true" }, ...parts, this.#cursor));
  }

  /** @type {(section: Section, through: (run: number[], heights: Heights) => string) => SVGElement[]} */
  #works({ stations, ground, formation, mode }, through) {
    if (!formation) return [];
    const { colours, modes } = this.#study;
    const built = this.#ofMode("structures").map(({ properties }) => properties);
    /** @type {(structure: Record<string, any>, index: number) => boolean} */
    const isIn = ({ start_station: start, end_station: end }, index) =>
      start <= stations[index] && stations[index] <= end;
    /** @type {(run: number[], stroke: string | undefined, width: number) => SVGElement} */
    const line = (run, stroke, width) =>
      svg("polyline", {
        points: through(run, (index) => formation[index]),
        fill: "none",
        stroke,
        "stroke-width": width,
      });
    const parts = [];
    for (const run of runs(
      stations.length,
      (index) => ground[index] !== null && !built.some((each) => isIn(each, index)),
    )) {
      for (const [fill, extreme] of Object.entries({ [CUT]: Math.min, [FILL]: Math.max })) {
        const other = through(run.toReversed(), (index) => extreme(ground[index] ?? 0, formation[index]));
        parts.push(svg("polygon", { points: `${through(run, (index) => ground[index] ?? 0)} ${other}`, fill }));
      }
    }
    parts.push(line([...stations.keys()], modes.find(({ name }) => name === mode)?.colour, 2));
    for (const each of built) {
      parts.push(...runs(stations.length, (index) => isIn(each, index)).map((run) => line(run, colours[each.kind], 4)));
    }
    const kinds = [...new Set(built.map(({ kind }) => kind))].sort();
    byId("section-keys").append(key(CUT, "cut"), key(FILL, "fill"), ...kinds.map((kind) => key(colours[kind], kind)));
    return parts;
  }

  #point(/** @type {number} */ share) {
    const section = this.#section;
    if (!section) return;
    this.#share = share = Math.min(1, Math.max(0, share));
    const [{ stations, ground, formation, mode }, { width, length }] = [section, this.#study.units];
    const index = Math.round(share * (stations.length - 1));
    const height = (/** @type {number | null} */ metres) =>
      metres === null ? "unknown" : `${number(metres / width.size, 1)} ${width.symbol}`;
    const station = `${number(stations[index] / length.size)} ${length.symbol}`;
    const conductor = this.#overhead?.heightAt(stations[index]) ?? null;
    let reading = `At ${station}: ground ${height(ground[index])}`;
    if (formation) reading += `, formation ${height(formation[index])}`;
    if (conductor !== null) reading += `, conductor ${height(conductor)}`;
    byId("reading").textContent = reading;
    this.#chart.setAttribute("aria-valuenow", String(stations[index]));
    this.#chart.setAttribute("aria-valuetext", reading);
    this.#cursor.setAttribute("visibility", "visible");
    for (const name of ["x1", "x2"]) this.#cursor.setAttribute(name, String(MARGIN.left + share * this.#width));
    const point = pointAt(this.#ofMode("mode_centerlines")[0].geometry.coordinates, share);
    this.#onPoint({ point, mode, distance: stations[index] - stations[0], station });
  }
}
