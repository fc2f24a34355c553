// @ts-check
// What the page says of its work. Nothing here lies over the map.

import { byId } from "./dom.js";

/** Show an error above the result, or with no text take it away. One that may pass has a button to try again. */
export function complain(/** @type {string} */ message, mayPass = false) {
  byId("error-box").hidden = !message;
  byId("error").textContent = message;
  byId("retry").hidden = !mayPass;
}

export function showProgress(/** @type {Step} */ { stage, done }) {
  byId("working").hidden = false;
  byId("stage").textContent = stage;
  if (done) byId("progress").setAttribute("value", String(done));
  else byId("progress").removeAttribute("value");
}

export function setWorking(/** @type {boolean} */ isWorking) {
  byId("results").setAttribute("aria-busy", String(isWorking));
  if (!isWorking) byId("working").hidden = true;
}
