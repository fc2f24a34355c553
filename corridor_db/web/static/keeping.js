// @ts-check
// Downloading the corridor that is shown, and saving it as a scenario.

import { Refusal, address, ask, download } from "./api.js";
import { BAD_INPUT } from "./asker.js";
import { byId, element, inputById, whenClicked } from "./dom.js";
import { clearFault, refuse } from "./typing.js";

/**
 * @param {Study} study
 * @param {() => Promise<Shown>} shown It promises the question with every edit so far.
 * @param {(id: number, asked: Shown) => Promise<unknown>} onSaved
 */
export function setUpKeeping(study, shown, onSaved) {
  const [files, name] = [inputById("files"), inputById("route-name")];
  /** @type {(text: string, isFault?: boolean) => unknown} */
  const say = (text, isFault = false) =>
    Object.assign(byId("kept"), { textContent: text, className: isFault ? "fault" : "" });
  /** @type {(id: string, keep: (asked: Shown) => Promise<string>) => void} */
  const whenPressed = (id, keep) => {
    let isRunning = false;
    whenClicked(id, async () => {
      if (isRunning) return;
      isRunning = true;
      await shown()
        .then(keep)
        .then(say, (error) => say(error.message, true));
      isRunning = false;
    });
  };

  files.addEventListener("change", () => (files.dataset.chosen = files.value));
  whenPressed("download", async ({ body, parameters }) => {
    const file = files.value;
    const chosen = inputById("with-all").checked && !byId("all-ranks").hidden ? {} : parameters;
    say(`Writing ${file}…`);
    await download(address(`download/${file}`, { ...chosen, study: study.name }), body, file);
    return `Downloaded ${file}.`;
  });

  name.addEventListener("input", () => clearFault(name));
  name.addEventListener("keydown", ({ key }) => key === "Enter" && byId("save").click());
  whenPressed("save", async (asked) => {
    say("Saving…");
    const path = address("save", {
      name: name.value.trim() || name.placeholder,
      rank: asked.parameters.rank,
      study: study.name,
    });
    const onProgress = (/** @type {Step} */ { stage, done }) => say(`${stage}: ${Math.round(100 * done)}%`);
    try {
      const saved = await ask(path, { body: asked.body, onProgress });
      name.value = "";
      await onSaved(saved.ids[0], asked);
      const place = study.can_save
        ? `as route ${saved.ids[0]} of the study "${saved.study}", in the schema corridor_layers`
        : `in ${study.scenarios_in}`;
      return [`Saved ${place}.`, ...saved.notes].join(" ");
    } catch (error) {
      if (!(error instanceof Refusal && error.status === BAD_INPUT && error.message.includes("cannot name")))
        throw error;
      refuse(name, error.message);
      return "";
    }
  });
}

/** `titles` has one for each file's name. */
export function offerFiles(/** @type {Record<string, string>} */ titles) {
  const { chosen } = byId("files").dataset;
  const options = Object.entries(titles).map(([value, title]) =>
    element("option", { value, selected: value === chosen }, title),
  );
  if (options.length) byId("files").replaceChildren(...options);
}
