// @ts-check
// The markers of the ends and the via points, and the grip by which the line is dragged.

import { element } from "./dom.js";
import { distanceBetween, nearestOn } from "./lines.js";
import { toLeaflet } from "./map.js";
import { isModeEnd, modeEndsOf, movedEnd, ownEnd, partsOf } from "./mode_ends.js";
import { withValue } from "./question.js";

/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
// In pixels: a step by an arrow key, and how far the line must be pulled before that counts.
const STEP = 10;
const LEAST_PULL = 5;
// In pixels: how far from a point lie the markers of the modes that have it in common.
const AROUND = 25;

/**
 * A null `point` removes the stop.
 * @type {(question: Question, stop: Stop, point: Point | null) => Question}
 */
export function withStop(question, stop, point) {
  if (isModeEnd(stop)) return withValue(question, stop, point && String(point));
  if (typeof stop === "string") return { ...question, [stop]: point };
  return { ...question, via: question.via.toSpliced(stop, 1, ...(point ? [point] : [])) };
}

/** List the points that a question has placed. */
export function stopsOf(/** @type {Question} */ question) {
  const { from, via, to } = question;
  /** @type {Map<Stop, Point>} */
  const stops = new Map(from ? [["from", from]] : []);
  via.forEach((point, place) => stops.set(place, point));
  for (const stop of Object.keys(question.values).filter(isModeEnd)) {
    const point = movedEnd(question, stop);
    if (point) stops.set(stop, point);
  }
  return to ? stops.set("to", to) : stops;
}

/** @type {(stop: Stop) => string} */
export function nameOfStop(stop) {
  if (isModeEnd(stop)) return `${nameOfStop(partsOf(stop)[0])} of ${partsOf(stop)[1]}`;
  return typeof stop === "number" ? `Via ${stop + 1}` : { from: "Start", to: "End" }[stop];
}

export class Stops {
  #map;
  #study;
  #editor;
  /** @type {Map<Stop, L.Marker>} */
  #markers = new Map();
  #grip;
  /** @type {Point[] | null} */
  #line = null;
  #isPulling = false;
  /** When the line was last let go, or a point removed. The browser makes a click on the map of that too. */
  editedAt = -Infinity;

  /**
   * @param {import("./map.js").StudyMap} map
   * @param {Study} study
   * @param {Editor} editor
   */
  constructor(map, study, editor) {
    this.#map = map;
    this.#study = study;
    this.#editor = editor;
    this.#grip = L.polyline([], { pane: "grip", weight: 20, opacity: 0, className: "grip" }).addTo(map.leaflet);
    /** @type {HTMLElement} */ (this.#grip.getElement()).addEventListener("pointerdown", (event) => this.#pull(event));
    if (study.may_part) map.leaflet.on("zoomend", () => this.show(editor.question));
  }

  /** Markers are moved and not made anew, so that one keeps the keyboard's focus. */
  show(/** @type {Question} */ question) {
    const wanted = new Map([...stopsOf(question), ...this.#placeModeEnds(question)]);
    for (const [stop, marker] of this.#markers) {
      if (wanted.has(stop)) continue;
      marker.remove();
      this.#markers.delete(stop);
    }
    for (const [stop, point] of wanted) {
      this.#markers.set(stop, (this.#markers.get(stop) ?? this.#marker(stop, point)).setLatLng(toLeaflet(point)));
    }
  }

  /**
   * Where several markers would lie on one point, those of the modes go around it, to be dragged away from there.
   * @type {(question: Question) => [Stop, Point][]}
   */
  #placeModeEnds(question) {
    const [stops, reach] = [modeEndsOf(this.#study), this.#map.unitsIn(AROUND)];
    const points = stops.map((stop) => ownEnd(question, stop, this.#study) ?? question[partsOf(stop)[0]]);
    const all = [...points, question.from, question.to].map(String);
    return stops.flatMap((stop, place) => {
      const [point, angle] = [points[place], (2 * Math.PI * Math.floor(place / 2)) / Math.max(stops.length / 2, 6)];
      if (!point) return [];
      const off = all.filter((each) => each === String(point)).length > 1 ? reach : 0;
      return [[stop, [point[0] + off * Math.sin(angle), point[1] + off * Math.cos(angle)]]];
    });
  }

  setLine(/** @type {Point[] | null} */ line) {
    this.#line = line;
    if (!this.#isPulling) this.#grip.setLatLngs((line ?? []).map(toLeaflet));
  }

  /** Choose where a new via point comes among the others: where it makes the least detour from stop to stop. */
  placeAmongVia(/** @type {Point} */ point) {
    const { from, via, to } = this.#editor.question;
    const stops = [
      from ?? this.#nearestSite("from", via[0] ?? point),
      ...via,
      to ?? this.#nearestSite("to", via.at(-1) ?? point),
    ];
    // Where an end is still missing, the way only grows by the step to the point.
    const step = (/** @type {Point | null} */ a, /** @type {Point | null} */ b) => (a && b ? distanceBetween(a, b) : 0);
    const detours = stops
      .slice(1)
      .map((next, place) => step(stops[place], point) + step(point, next) - step(stops[place], next));
    return detours.lastIndexOf(Math.min(...detours));
  }

  /** @type {(end: string, near: Point) => Point | null} */
  #nearestSite(end, near) {
    const sites = this.#study.geojson.features.filter(({ properties }) => properties.layer === end);
    const middles = sites.map((site) => this.#map.pointOf(L.geoJSON(site).getBounds().getCenter()));
    return middles.sort((a, b) => distanceBetween(a, near) - distanceBetween(b, near))[0] ?? null;
  }

  /** @type {(stop: Stop, point: Point) => L.Marker} */
  #marker(stop, point) {
    const [map, editor] = [this.#map, this.#editor];
    const options = { icon: icon(stop, this.#study), draggable: true, title: nameOfStop(stop), zIndexOffset: 1000 };
    const marker = L.marker(toLeaflet(point), options).addTo(map.leaflet);
    const moved = (/** @type {L.LatLngLiteral} */ place) => withStop(editor.question, stop, map.pointOf(place));
    const remove = () => {
      this.editedAt = Date.now();
      const without = withStop(editor.question, stop, null);
      const isTheStudys = isModeEnd(stop) && ownEnd(without, stop, this.#study);
      editor.commit(isTheStudys ? withValue(without, stop, "") : without);
      map.leaflet.getContainer().focus();
    };
    marker.on("drag", () => editor.preview(moved(marker.getLatLng())));
    marker.on("dragend", () => editor.commit(moved(marker.getLatLng())));
    if (typeof stop === "number") marker.on("dblclick", remove);
    const node = /** @type {HTMLElement} */ (marker.getElement());
    const undoing = isModeEnd(stop) ? "puts it on the route's" : "removes it";
    node.setAttribute("aria-label", `${nameOfStop(stop)}. Arrow keys move it, and Delete ${undoing}.`);
    node.addEventListener("keydown", (event) => {
      if (event.key === "Delete" || event.key === "Backspace") return remove();
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const step = map.cell * Math.max(1, STEP / 2 ** map.leaflet.getZoom()) * (event.shiftKey ? 5 : 1);
      const [{ lng, lat }, [east, north]] = [marker.getLatLng(), ARROWS[event.key]];
      editor.commit(moved({ lng: lng + east * step, lat: lat + north * step }), { run: `step ${stop}` });
      map.leaflet.panInside(marker.getLatLng(), { padding: [30, 30] });
    });
    return marker;
  }

  #pull(/** @type {PointerEvent} */ down) {
    const [{ leaflet }, line, before] = [this.#map, this.#line, this.#editor.question];
    if (!down.isPrimary || down.button !== 0 || !line) return;
    const pointAt = (/** @type {PointerEvent} */ event) => this.#map.pointOf(leaflet.mouseEventToLatLng(event));
    const { share } = nearestOn(line, pointAt(down));
    const place = before.via.filter((point) => nearestOn(line, point).share < share).length;
    const pulled = (/** @type {PointerEvent} */ event) => ({
      ...before,
      via: before.via.toSpliced(place, 0, pointAt(event)),
    });
    const ghost = L.marker([0, 0], { icon: icon(place, this.#study), interactive: false, keyboard: false });
    const listening = new AbortController();
    /** @type {(name: "pointermove" | "pointerup" | "pointercancel", listener: (event: PointerEvent) => void) => void} */
    const on = (name, listener) =>
      addEventListener(name, (event) => event.pointerId === down.pointerId && listener(event), {
        signal: listening.signal,
      });
    const end = (/** @type {Question} */ question) => {
      listening.abort();
      leaflet.dragging.enable();
      this.#isPulling = false;
      this.setLine(this.#line);
      if (!leaflet.hasLayer(ghost)) return;
      this.editedAt = Date.now();
      ghost.remove();
      this.#editor.commit(question);
    };
    down.preventDefault();
    leaflet.dragging.disable();
    this.#isPulling = true;
    on("pointermove", (event) => {
      const pixels = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
      if (!leaflet.hasLayer(ghost) && pixels < LEAST_PULL) return;
      ghost.setLatLng(toLeaflet(pointAt(event))).addTo(leaflet);
      this.#editor.preview(pulled(event));
    });
    on("pointerup", (event) => end(pulled(event)));
    on("pointercancel", () => end(before));
    // A second finger makes it a pinch.
    addEventListener("pointerdown", (event) => event !== down && end(before), {
      signal: listening.signal,
      capture: true,
    });
  }
}

/** @type {(stop: Stop, study: Study) => L.DivIcon} */
function icon(stop, study) {
  if (isModeEnd(stop)) {
    const [[end, name], size] = [partsOf(stop), L.Browser.mobile ? 26 : 20];
    const html = element("span", {}, end === "from" ? "A" : "B");
    html.style.background = study.modes.find((mode) => mode.name === name)?.colour ?? "";
    return L.divIcon({ html, className: "stop of-mode", iconSize: [size, size] });
  }
  const isVia = typeof stop === "number";
  const size = (isVia ? 22 : 28) + (L.Browser.mobile ? 8 : 0);
  const html = element("span", {}, isVia ? String(stop + 1) : { from: "A", to: "B" }[stop]);
  return L.divIcon({ html, className: `stop ${isVia ? "via" : stop}`, iconSize: [size, size] });
}
