// @ts-check
// What works with what. The server gives each study's refusals, from the table that Python and SQL follow too.

/**
 * Say why a feature cannot be had beside the others, or return undefined if it can.
 * @param {string} feature
 * @param {Study} study
 * @param {string[]} others
 */
export function refusalOf(feature, study, others = []) {
  const present = [feature, ...others];
  return study.refusals.find(
    ({ features }) => features.includes(feature) && features.every((each) => present.includes(each)),
  )?.message;
}

/**
 * Say why alternatives, the zone or an alignment cannot be had. They are then switched off, until that has passed.
 * @param {{ via: unknown[] }} question
 * @param {Study} study
 */
export function hindrances(question, study) {
  const others = question.via.length ? ["via"] : [];
  return Object.fromEntries(["alternatives", "zone", "align"].map((name) => [name, refusalOf(name, study, others)]));
}
