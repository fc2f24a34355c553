// @ts-check
// A box to type in, and what is said when its text is wrong.

import { element } from "./dom.js";

/**
 * From the first key until its text is taken, it is `data-typing`. Ctrl+Z then undoes the typing, not the question.
 * @param {import("./dom.js").Attributes} attributes
 * @param {(input: HTMLInputElement) => unknown} change
 */
export function box(attributes, change) {
  const input = element("input", { ...attributes, autocomplete: "off" });
  input.addEventListener("input", () => (input.dataset.typing = ""));
  input.addEventListener("change", () => {
    delete input.dataset.typing;
    clearFault(input);
    change(input);
  });
  return input;
}

/** @type {(input: HTMLInputElement, text: string) => void} */
export function setText(input, text) {
  if ("typing" in input.dataset && input === document.activeElement) return;
  input.value = text;
  delete input.dataset.typing;
  clearFault(input);
}

/**
 * Mark a box, and say under it what is wrong.
 * @type {(input: HTMLInputElement, message: string) => void}
 */
export function refuse(input, message) {
  clearFault(input);
  const fault = element("p", { id: `${input.id}-fault`, class: "fault", role: "alert" }, message);
  input.dataset.typing = "";
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", fault.id);
  (input.closest(".row") ?? input).after(fault);
  fault.scrollIntoView({ block: "nearest" });
}

export function clearFault(/** @type {HTMLInputElement} */ input) {
  document.getElementById(`${input.id}-fault`)?.remove();
  input.removeAttribute("aria-invalid");
  input.removeAttribute("aria-describedby");
}
