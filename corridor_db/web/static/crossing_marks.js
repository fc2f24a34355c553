// @ts-check
// Where a mode's crossings go on its long section.

/**
 * Give each crossing of a section's mode its station, the height of the ground there, and its words.
 * @param {Crossing[]} crossings
 * @param {Section} section
 */
export function crossingMarks(crossings, { mode, stations, ground }) {
  const [first, last] = [stations[0], stations[stations.length - 1]];
  return crossings
    .filter((crossing) => crossing.mode === mode)
    .map(({ layer, station, pass }) => ({
      station,
      height: ground[Math.round(((station - first) / (last - first)) * (stations.length - 1))] ?? null,
      label: pass ? `${layer}: passes ${pass}` : layer,
    }))
    .filter(({ height }) => height !== null);
}
