// @ts-check
// An overhead line on its long section: its towers, and its hot conductor.

import { pointsOf } from "./charts.js";
import { number, svg } from "./dom.js";

const SHARES = Array.from({ length: 13 }, (_, step) => step / 12);

export const keyOfTower = (/** @type {Record<string, any>} */ { tension }) => (tension ? "tension tower" : "tower");

export class OverheadLine {
  #spans;

  /**
   * @param {Corridor} corridor
   * @param {string} mode
   */
  constructor({ towers = [], spans = [] }, mode) {
    this.towers = towers.filter((tower) => tower.mode === mode);
    this.#spans = spans.filter((span) => span.mode === mode);
  }

  get tops() {
    return this.towers.map(({ ground, height }) => ground + height);
  }

  /** Give the conductor's height at a station, or null if the mode has none. */
  heightAt(/** @type {number} */ station) {
    if (!this.#spans.length) return null;
    const ahead = this.towers.findIndex((tower) => tower.station > station);
    const span = Math.max((ahead < 0 ? this.#spans.length : ahead) - 1, 0);
    const [from, to] = [this.towers[span].station, this.towers[span + 1].station];
    return this.#within(span, (station - from) / (to - from));
  }

  /** @type {(study: Study, x: (station: number) => number, y: (height: number) => number) => SVGElement[]} */
  draw({ modes, colours, units }, x, y) {
    if (!this.towers.length) return [];
    const points = this.#spans.flatMap((_, span) => {
      const [from, to] = [this.towers[span].station, this.towers[span + 1].station];
      return SHARES.map((share) => [x(from + share * (to - from)), y(this.#within(span, share))]);
    });
    const stroke = modes.find(({ name }) => name === this.towers[0].mode)?.colour;
    const masts = this.towers.map((tower) => {
      const [at, top] = [x(tower.station), y(tower.ground + tower.height)];
      const height = `${number(tower.height / units.width.size, 0)} ${units.width.symbol}`;
      return svg(
        "g",
        { class: "tower", stroke: "black", "stroke-width": 0.7 },
        svg("title", {}, `Tower ${tower.number}: ${tower.kind}, ${height}`),
        svg("line", { x1: at, x2: at, y1: y(tower.ground), y2: top }),
        svg("rect", { x: at - 2, y: top - 2, width: 4, height: 4, fill: colours[keyOfTower(tower)] }),
      );
    });
    return [svg("polyline", { class: "conductor", points: pointsOf(points), fill: "none", stroke }), ...masts];
  }

  /** @type {(span: number, share: number) => number} */
  #within(span, share) {
    const { start_height: start, end_height: end, sag } = this.#spans[span];
    return start + (end - start) * share - 4 * sag * share * (1 - share);
  }
}
