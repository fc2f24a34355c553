// The markers of the ends and the via points, and the grip by which the line is dragged.

import { element } from "./dom.js";
import { shareNearest } from "./lines.js";
import { toLeaflet } from "./map.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
// In pixels: a step by an arrow key, and how far the line must be pulled before that counts.
const STEP = 10;
const LEAST_PULL = 5;

/** A stop is "from", "to" or the index of a via point. A null `point` removes it. */
export function withStop(question, stop, point) {
  if (typeof stop === "string") return { ...question, [stop]: point };
  return { ...question, via: question.via.toSpliced(stop, 1, ...(point ? [point] : [])) };
}

export const stopsOf = ({ from, via, to }) =>
  new Map([["from", from], ...via.entries(), ["to", to]].filter(([, point]) => point));
export const nameOfStop = (stop) => ({ from: "Start", to: "End" })[stop] ?? `Via ${stop + 1}`;

export class Stops {
  #map;
  #editor;
  #markers = new Map();
  #grip;
  #line = null;
  #isPulling = false;

  /** The `editor` has the `question`, and takes a new one to `preview` or to `commit`. */
  constructor(map, editor) {
    [this.#map, this.#editor] = [map, editor];
    this.#grip = L.polyline([], { pane: "grip", weight: 20, opacity: 0, className: "grip" }).addTo(map.leaflet);
    this.#grip.getElement().addEventListener("pointerdown", (event) => this.#pull(event));
  }

  /** Markers are moved and not made anew, so that one keeps the keyboard's focus. */
  show(question) {
    const wanted = stopsOf(question);
    for (const [stop, marker] of this.#markers) {
      if (wanted.has(stop)) continue;
      marker.remove();
      this.#markers.delete(stop);
    }
    for (const [stop, point] of wanted) {
      if (!this.#markers.has(stop)) this.#markers.set(stop, this.#marker(stop, point));
      this.#markers.get(stop).setLatLng(toLeaflet(point));
    }
  }

  setLine(line) {
    this.#line = line;
    if (!this.#isPulling) this.#grip.setLatLngs((line ?? []).map(toLeaflet));
  }

  /** Where a new via point comes among the others, if it is to pull the line from the place `near`. */
  placeAmongVia(near) {
    const { via } = this.#editor.question;
    if (!this.#line) return via.length;
    const share = shareNearest(this.#line, near);
    return via.filter((point) => shareNearest(this.#line, point) < share).length;
  }

  #marker(stop, point) {
    const [map, editor] = [this.#map, this.#editor];
    const marker = L.marker(toLeaflet(point), { icon: icon(stop), draggable: true, title: nameOfStop(stop) }).addTo(
      map.leaflet,
    );
    const moved = (place) => withStop(editor.question, stop, map.pointOf(place));
    const remove = () => {
      editor.commit(withStop(editor.question, stop, null));
      map.leaflet.getContainer().focus();
    };
    marker.on("drag", () => editor.preview(moved(marker.getLatLng())));
    marker.on("dragend", () => editor.commit(moved(marker.getLatLng())));
    if (typeof stop === "number") marker.on("dblclick", remove);
    marker.getElement().setAttribute("aria-label", `${nameOfStop(stop)}. Arrow keys move it, and Delete removes it.`);
    marker.getElement().addEventListener("keydown", (event) => {
      if (event.key === "Delete" || event.key === "Backspace") return remove();
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const step = map.cell * Math.max(1, STEP / 2 ** map.leaflet.getZoom()) * (event.shiftKey ? 5 : 1);
      const [{ lng, lat }, [east, north]] = [marker.getLatLng(), ARROWS[event.key]];
      editor.commit(moved({ lng: lng + east * step, lat: lat + north * step }), `step ${stop}`);
      map.leaflet.panInside(marker.getLatLng(), { padding: [30, 30] });
    });
    return marker;
  }

  #pull(down) {
    if (!down.isPrimary || down.button !== 0) return;
    const { leaflet } = this.#map;
    const pointAt = (event) => this.#map.pointOf(leaflet.mouseEventToLatLng(event));
    const [before, place] = [this.#editor.question, this.placeAmongVia(pointAt(down))];
    const pulled = (event) => ({ ...before, via: before.via.toSpliced(place, 0, pointAt(event)) });
    const ghost = L.marker([0, 0], { icon: icon(place), interactive: false, keyboard: false });
    const listening = new AbortController();
    const on = (name, listener) =>
      addEventListener(name, (event) => event.pointerId === down.pointerId && listener(event), {
        signal: listening.signal,
      });
    const end = (question) => {
      listening.abort();
      leaflet.dragging.enable();
      this.#isPulling = false;
      this.setLine(this.#line);
      this.#editor.commit(leaflet.hasLayer(ghost) ? question : before);
      ghost.remove();
    };
    down.preventDefault();
    leaflet.dragging.disable();
    this.#isPulling = true;
    on("pointermove", (event) => {
      if (
        !leaflet.hasLayer(ghost) &&
        Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < LEAST_PULL
      )
        return;
      ghost.setLatLng(toLeaflet(pointAt(event))).addTo(leaflet);
      this.#editor.preview(pulled(event));
    });
    on("pointerup", (event) => end(pulled(event)));
    on("pointercancel", () => end(before));
  }
}

function icon(stop) {
  const isVia = typeof stop === "number";
  const size = (isVia ? 22 : 28) + (L.Browser.mobile ? 8 : 0);
  const html = element("span", {}, isVia ? String(stop + 1) : { from: "A", to: "B" }[stop]);
  return L.divIcon({ html, className: `stop ${isVia ? "via" : stop}`, iconSize: [size, size] });
}
