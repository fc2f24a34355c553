// Downloading a result, and saving it in the database.

import { address, ask, download } from "./api.js";
import { byId, element } from "./dom.js";

/** `body` gives the question that is shown, and `complain` shows an error. */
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

  whenPressed("download", async () => {
    const name = byId("files").value;
    say(`Writing ${name}…`);
    await download(address(`download/${name}`, { study: study.name }), body(), name);
    return `Downloaded ${name}.`;
  });
  byId("saving").hidden = !study.can_save;
  whenPressed("save", async () => {
    say("Saving…");
    const parameters = { study: study.name, name: byId("route-name").value.trim() };
    const saved = await ask(address("save", parameters), { body: body(), onProgress });
    const routes = `route${saved.ids.length > 1 ? "s" : ""} ${saved.ids.join(", ")}`;
    return [`Saved as ${routes} of the study "${saved.study}", in the schema corridor_layers.`, ...saved.notes].join(
      " ",
    );
  });
}

/** `titles` has one for each file's name. */
export function offerFiles(titles) {
  const chosen = byId("files").value;
  const options = Object.entries(titles).map(([value, title]) =>
    element("option", { value, selected: value === chosen }, title),
  );
  if (options.length) byId("files").replaceChildren(...options);
  byId("kept").textContent = "";
}
