// @ts-check
// What the long section and the cross-section share.

export const [GROUND, GROUND_LINE, CUT, FILL] = ["#d9d2c5", "#6b6257", "#c9a227", "#6aa84f"];

/**
 * Find the unbroken runs of indices that are wanted.
 * @type {(count: number, isWanted: (index: number) => boolean) => number[][]}
 */
export function runs(count, isWanted) {
  /** @type {number[][]} */
  const found = [[]];
  for (let index = 0; index < count; index++) {
    if (isWanted(index)) found[found.length - 1].push(index);
    else if (found[found.length - 1].length) found.push([]);
  }
  return found.filter((run) => run.length > 1);
}

/**
 * Choose round numbers from `low` to `high`, and at most about `count` of them.
 * @type {(low: number, high: number, count: number) => number[]}
 */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const steps = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough)));
  const step = steps.find((size) => size >= rough) ?? rough;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) =>
    Number(((first + index) * step).toPrecision(12)),
  );
}

/** Write places on a chart as SVG takes them. */
export const pointsOf = (/** @type {number[][]} */ places) =>
  places.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
