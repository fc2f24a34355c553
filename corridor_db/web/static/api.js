// @ts-check
// Requests to the server. docs/web.md describes them.

const LINES = "application/x-ndjson";
const UNREACHABLE = "The server does not answer. Check that corridor-db serve is still running, and try again.";

/** @typedef {{ body?: string, method?: string, signal?: AbortSignal, onProgress?: (step: Step) => void }} Options */

/** What the server said is wrong. It has `geojson` if it found no route, and no `status` if it could not be reached. */
export class Refusal extends Error {
  /**
   * @param {{ error: string, geojson?: Shapes }} body
   * @param {number} [status]
   */
  constructor({ error, geojson }, status) {
    super(error);
    this.status = status;
    this.geojson = geojson;
  }
}

/**
 * A parameter that is a list is repeated, and one with no value is left out.
 * @param {string} path
 * @param {Record<string, string | number | boolean | number[] | null | undefined>} parameters
 */
export function address(path, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value || value === 0 ? [[name, String(value)]] : [])),
  );
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/**
 * GET, or with a `body` POST. Aborting the `signal` closes the connection, and that cancels the search.
 * @type {(path: string, options?: Options) => Promise<any>}
 */
export function ask(path, options = {}) {
  return sending(path, options, LINES, async (response) => {
    const reader = /** @type {ReadableStream} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    let last;
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = part.value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      for (const line of lines) {
        last = JSON.parse(line);
        if (last.stage) options.onProgress?.(last);
      }
    }
    if (last?.status !== 200) throw new Refusal(last?.body ?? { error: UNREACHABLE }, last?.status);
    return last.body;
  });
}

/** @type {(path: string, body: string, name: string) => Promise<void>} */
export function download(path, body, name) {
  return sending(path, { body }, "*/*", async (response) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await response.blob());
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
}

/** @type {(path: string, options: Options, accept: string, read: (response: Response) => any) => Promise<any>} */
async function sending(path, { body, method = body ? "POST" : "GET", signal }, accept, read) {
  const headers = { Accept: accept, "Content-Type": "application/json" };
  try {
    const response = await fetch(path, { method, body, headers, signal });
    if (!response.ok) throw new Refusal(await response.json(), response.status);
    return await read(response);
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal({ error: UNREACHABLE });
  }
}

/** Runs one request at a time. Of those that are asked for meanwhile, only the last is made. */
export class Latest {
  /** @type {(() => Promise<unknown>) | null} */
  #waiting = null;
  #isBusy = false;

  async run(/** @type {() => Promise<unknown>} */ request) {
    this.#waiting = request;
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      while (this.#waiting) {
        const next = this.#waiting;
        this.#waiting = null;
        await next();
      }
    } finally {
      this.#isBusy = false;
    }
  }

  forget() {
    this.#waiting = null;
  }
}
