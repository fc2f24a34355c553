// @ts-check
// Opening the page: it fetches the study that the address names, and hands that to the workplace.

import { address, ask } from "./api.js";
import { BAD_INPUT } from "./asker.js";
import { byId, element, inputById, whenClicked } from "./dom.js";
import { complain, setWorking, showProgress } from "./messages.js";
import { studyIn } from "./question.js";
import { Workplace } from "./workplace.js";

function nameStudy(/** @type {Study} */ { name, studies, is_stored: isStored }) {
  document.title = `${name} · corridor-db`;
  byId("study-name").textContent = name;
  [byId("study-name").hidden, byId("studies").hidden] = [isStored, !isStored];
  byId("studies").append(...studies.map((each) => element("option", { value: each, selected: each === name }, each)));
  byId("studies").addEventListener("change", () => {
    location.hash = String(new URLSearchParams({ study: inputById("studies").value }));
  });
}

whenClicked("dismiss", () => {
  byId("no-result").textContent = byId("error").textContent;
  complain("");
  byId("map").focus();
});
ask(address("study", { study: studyIn(location) }), { onProgress: showProgress }).then(
  (study) => {
    nameStudy(study);
    new Workplace(study).start();
  },
  (error) => {
    const isMisnamed = error.status === BAD_INPUT && studyIn(location);
    complain(`${error.message} ${isMisnamed ? "Correct the study's name in the address." : ""}`, !isMisnamed);
    setWorking(false);
    whenClicked("retry", () => location.reload());
    addEventListener("hashchange", () => location.reload());
  },
);
