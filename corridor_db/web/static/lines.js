// @ts-check
// Places along a line of [x, y] points, as shares of its length from 0 to 1.

/** @type {(first: Point, second: Point) => number} */
export const distanceBetween = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);

function distancesAlong(/** @type {Point[]} */ line) {
  let sum = 0;
  return line.map((point, index) => (sum += index && distanceBetween(line[index - 1], point)));
}

/** @type {(line: Point[], share: number) => Point} */
export function pointAt(line, share) {
  const along = distancesAlong(line);
  const wanted = Math.min(share, 1) * along[along.length - 1];
  const next = Math.max(
    1,
    along.findIndex((distance) => distance >= wanted),
  );
  const part = (wanted - along[next - 1]) / (along[next] - along[next - 1] || 1);
  return [0, 1].map((axis) => line[next - 1][axis] + part * (line[next][axis] - line[next - 1][axis]));
}

/** @type {(line: Point[], point: Point) => { share: number, gap: number }} */
export function nearestOn(line, [x, y]) {
  const along = distancesAlong(line);
  let best = { gap: Infinity, share: 0 };
  for (let next = 1; next < line.length; next++) {
    const [[x0, y0], [x1, y1], length] = [line[next - 1], line[next], along[next] - along[next - 1]];
    const part = Math.min(1, Math.max(0, ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (length ** 2 || 1)));
    const gap = Math.hypot(x0 + part * (x1 - x0) - x, y0 + part * (y1 - y0) - y);
    if (gap < best.gap) best = { gap, share: (along[next - 1] + part * length) / along[along.length - 1] };
  }
  return best;
}

/**
 * Find which of some lines runs nearest to another, and their mean distance as a share of that one's length.
 * @type {(lines: Point[][], other: Point[]) => { place: number, apart: number }}
 */
export function mostAlike(lines, other) {
  const samples = Array.from({ length: 41 }, (_, step) => pointAt(other, step / 40));
  const gaps = lines.map((line) => samples.reduce((sum, point) => sum + nearestOn(line, point).gap, 0));
  const least = Math.min(...gaps);
  return { place: gaps.indexOf(least), apart: least / samples.length / (distancesAlong(other).at(-1) || 1) };
}
