// Downloading a result, and saving it in the database.

import { address, ask, download } from "./api.js";
import { byId, element } from "./dom.js";

/** `body` promises the question, with every edit so far, and `complain` shows an error. */
export function setUpKeeping(study, body, complain) {
  const say = (text) => (byId("kept").textContent = text);
  const onProgress = ({ stage, done }) => say(`${stage}: ${Math.round(100 * done)}%`);
  const whenPressed = (id, keep) => {
    let isRunning = false;
    byId(id).addEventListener("click", async () => {
      if (isRunning) return;
      isRunning = true;
      try {
        say(await keep());
      } catch (error) {
        say("");
        complain(error.message);
      }
      isRunning = false;
    });
  };

  byId("files").addEventListener("change", ({ target }) => (target.dataset.chosen = target.value));
  whenPressed("download", async () => {
    const name = byId("files").value;
    const asked = await body();
    say(`Writing ${name}…`);
    await download(address(`download/${name}`, { study: study.name }), asked, name);
    return `Downloaded ${name}.`;
  });
  byId("saving").hidden = !study.can_save;
  whenPressed("save", async () => {
    const asked = await body();
    say("Saving…");
    const parameters = { study: study.name, name: byId("route-name").value.trim() };
    const saved = await ask(address("save", parameters), { body: asked, onProgress });
    const routes = `route${saved.ids.length > 1 ? "s" : ""} ${saved.ids.join(", ")}`;
    return [`Saved as ${routes} of the study "${saved.study}", in the schema corridor_layers.`, ...saved.notes].join(
      " ",
    );
  });
}

/** `titles` has one for each file's name. */
export function offerFiles(titles) {
  const { chosen } = byId("files").dataset;
  const options = Object.entries(titles).map(([value, title]) =>
    element("option", { value, selected: value === chosen }, title),
  );
  if (options.length) byId("files").replaceChildren(...options);
}
