// @ts-check
// The ends of single modes, where those may join and leave. One that the user has moved is among the question's values.

/** @type {(stop: Stop | string) => stop is ModeEnd} */
export const isModeEnd = (stop) => typeof stop === "string" && /^(from|to)\./.test(stop);

/** Split it into "from" or "to", and the mode's name. */
export function partsOf(/** @type {ModeEnd} */ stop) {
  const end = stop.startsWith("to") ? "to" : "from";
  return /** @type {const} */ ([end, stop.slice(end.length + 1)]);
}

/** @type {(study: Study) => ModeEnd[]} */
export function modeEndsOf(study) {
  return study.may_part ? study.modes.flatMap(({ name }) => [`from.${name}`, `to.${name}`].filter(isModeEnd)) : [];
}

/**
 * It is null for an end that the user has taken away, so that the mode follows the route's.
 * @type {(question: Question, stop: ModeEnd) => Point | null | undefined}
 */
export const movedEnd = ({ values }, stop) => (values[stop] === "" ? null : values[stop]?.split(",").map(Number));

/**
 * Find where a mode ends, unless it has no end of its own and follows the route's.
 * @type {(question: Question, stop: ModeEnd, study: Study) => Point | null | undefined}
 */
export function ownEnd(question, stop, study) {
  const [end, name] = partsOf(stop);
  return stop in question.values ? movedEnd(question, stop) : study.modes.find((mode) => mode.name === name)?.ends[end];
}
