// @ts-check
// What a click on the map does, or Enter at its middle: place an end, add a via point, draw an area to avoid, or
// with no tool, ask what is there.

import { refusalOf } from "./capabilities.js";
import { byId, whenClicked } from "./dom.js";
import { toLeaflet } from "./map.js";
import { hasEnd } from "./question.js";
import { AVOID } from "./shapes.js";

/** @type {Record<string, string>} */
const HINTS = {
  from: "Click to place the start.",
  to: "Click to place the end.",
  via: "Click to add a via point.",
  avoid: "Click each corner of the area, and the last one twice.",
  none: "Drag a point, a corner or the line. Click to see what is there.",
  parting: "Drag a point, or a mode's small marker to give it an end of its own. Click to see what is there.",
};
const FOR_KEYS = " Or pan with the arrow keys, and press Enter.";
// In pixels. A click this near the first or the last corner closes the area.
const SAME_CORNER = 10;
// In milliseconds. A click so soon after an edit on the map is the tail of that.
const TAIL = 400;

export class Tools {
  #map;
  #study;
  #editor;
  #stops;
  #identify;
  /** @type {string | undefined} */
  #chosen;
  /** @type {Point[]} */
  #corners = [];
  #sketch;
  #usedAt = -Infinity;
  #buttons = [...byId("tools").querySelectorAll("button")];

  /**
   * @param {import("./map.js").StudyMap} map
   * @param {Study} study
   * @param {Editor} editor
   * @param {import("./stops.js").Stops} stops
   * @param {(point: Point) => void} identify
   */
  constructor(map, study, editor, stops, identify) {
    this.#map = map;
    this.#study = study;
    this.#editor = editor;
    this.#stops = stops;
    this.#identify = identify;
    const { leaflet } = map;
    const container = leaflet.getContainer();
    this.#sketch = L.layerGroup().addTo(leaflet);
    for (const button of this.#buttons) {
      button.disabled = Boolean(refusalOf(button.dataset.tool ?? "", study));
      button.addEventListener("click", () => {
        this.#choose(this.#chosen === button.dataset.tool ? undefined : button.dataset.tool);
        container.focus();
      });
    }
    leaflet.on("click", ({ latlng }) => this.#use(latlng));
    leaflet.on("mousemove", ({ latlng }) => this.#corners.length && this.#drawSketch(map.pointOf(latlng)));
    container.addEventListener("focus", () => this.show());
    container.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === container) this.#use(leaflet.getCenter(), true);
    });
    addEventListener("keydown", (event) => event.key === "Escape" && this.#choose(), true);
    whenClicked("finish", () => this.#closeArea());
    whenClicked("cancel", () => this.#choose());
  }

  /** While an end is missing, a click places it. */
  get #tool() {
    return (
      this.#chosen ??
      /** @type {const} */ (["from", "to"]).find((end) => !hasEnd(this.#editor.question, end, this.#study))
    );
  }

  show() {
    const [tool, container] = [this.#tool, this.#map.leaflet.getContainer()];
    for (const button of this.#buttons) button.setAttribute("aria-pressed", String(button.dataset.tool === tool));
    container.classList.toggle("placing", Boolean(tool));
    byId("hint").textContent =
      HINTS[tool ?? (this.#study.may_part ? "parting" : "none")] +
      (tool && container.matches(":focus-visible") ? FOR_KEYS : "");
    byId("finish").hidden = this.#corners.length < 3;
    byId("cancel").hidden = !this.#chosen;
    this.#drawSketch();
  }

  /** Take a corner of an unfinished area back, and say whether there was one. */
  undoCorner() {
    const corner = this.#corners.pop();
    this.show();
    return Boolean(corner);
  }

  /** @param {string} [tool] */
  #choose(tool) {
    [this.#chosen, this.#corners] = [tool, []];
    this.show();
  }

  /** A click just after an edit is the tail of that edit. A key never is. */
  #use(/** @type {L.LatLng} */ place, isByKey = false) {
    const [tool, { question }, point] = [this.#tool, this.#editor, this.#map.pointOf(place)];
    if (!tool) {
      const isTail = Date.now() - Math.max(this.#usedAt, this.#stops.editedAt) <= TAIL;
      if (isByKey || !isTail) this.#identify([place.lng, place.lat]);
      return;
    }
    this.#usedAt = Date.now();
    if (tool === "avoid") return this.#addCorner(point);
    this.#choose();
    const via = () => question.via.toSpliced(this.#stops.placeAmongVia(point), 0, point);
    this.#editor.commit({ ...question, [tool]: tool === "via" ? via() : point });
  }

  #addCorner(/** @type {Point} */ point) {
    const onScreen = (/** @type {Point} */ place) => this.#map.leaflet.latLngToContainerPoint(toLeaflet(place));
    const ends = [this.#corners[0], this.#corners.at(-1)];
    if (!ends.some((corner) => corner && onScreen(corner).distanceTo(onScreen(point)) <= SAME_CORNER))
      this.#corners.push(point);
    else if (this.#corners.length >= 3) return this.#closeArea();
    this.show();
  }

  #closeArea() {
    const [area, { question }] = [this.#corners, this.#editor];
    this.#choose();
    this.#editor.commit({ ...question, avoid: [...question.avoid, area] });
  }

  /** @param {Point} [next] */
  #drawSketch(next) {
    const corners = this.#corners.map(toLeaflet);
    const style = { ...AVOID, pane: "mark", interactive: false };
    this.#sketch.clearLayers();
    if (corners.length) L.polygon(next ? [...corners, toLeaflet(next)] : corners, style).addTo(this.#sketch);
    for (const corner of corners)
      L.circleMarker(corner, { ...style, radius: 4, dashArray: "", fillOpacity: 1 }).addTo(this.#sketch);
  }
}
