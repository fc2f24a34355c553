// Places along a line of [x, y] points, as shares of its length from 0 to 1.

function distancesAlong(line) {
  let sum = 0;
  return line.map(([x, y], index) => (sum += index && Math.hypot(x - line[index - 1][0], y - line[index - 1][1])));
}

export function pointAt(line, share) {
  const along = distancesAlong(line);
  const wanted = Math.min(share, 1) * along.at(-1);
  const next = Math.max(
    1,
    along.findIndex((distance) => distance >= wanted),
  );
  const part = (wanted - along[next - 1]) / (along[next] - along[next - 1] || 1);
  return [0, 1].map((axis) => line[next - 1][axis] + part * (line[next][axis] - line[next - 1][axis]));
}

export function shareNearest(line, [x, y]) {
  const along = distancesAlong(line);
  let best = { gap: Infinity, distance: 0 };
  for (let next = 1; next < line.length; next++) {
    const [[x0, y0], [x1, y1], length] = [line[next - 1], line[next], along[next] - along[next - 1]];
    const part = Math.min(1, Math.max(0, ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (length ** 2 || 1)));
    const gap = Math.hypot(x0 + part * (x1 - x0) - x, y0 + part * (y1 - y0) - y);
    if (gap < best.gap) best = { gap, distance: along[next - 1] + part * length };
  }
  return best.distance / along.at(-1);
}
