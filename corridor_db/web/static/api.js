// Requests to the server. docs/web.md describes them.

const LINES = "application/x-ndjson";
const UNREACHABLE = "The server does not answer. Check that corridor-db serve is still running, and try again.";

/** What the server said is wrong. `geojson` is there if it found no route. */
export class Refusal extends Error {
  constructor({ error, geojson }, status) {
    super(error);
    this.status = status;
    this.geojson = geojson;
  }
}

export function address(path, parameters) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  return query.size ? `${path}?${query}` : path;
}

/** GET, or with a `body` POST. Aborting the `signal` closes the connection, and that cancels the search. */
export function ask(path, { body, signal, onProgress } = {}) {
  return sending(path, body, LINES, signal, async (response) => {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    let last;
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = part.value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop();
      for (const line of lines) {
        last = JSON.parse(line);
        if (last.stage) onProgress?.(last);
      }
    }
    if (last?.status !== 200) throw new Refusal(last?.body ?? { error: UNREACHABLE }, last?.status);
    return last.body;
  });
}

export function download(path, body, name) {
  return sending(path, body, "*/*", undefined, async (response) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await response.blob());
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
}

async function sending(path, body, accept, signal, read) {
  const headers = { Accept: accept, "Content-Type": "application/json" };
  try {
    const response = await fetch(path, { method: body ? "POST" : "GET", body, headers, signal });
    if (!response.ok) throw new Refusal(await response.json(), response.status);
    return await read(response);
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal({ error: UNREACHABLE });
  }
}
