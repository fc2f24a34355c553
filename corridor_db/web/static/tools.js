// What a click on the map does, or Enter at its middle: place an end, add a via point, or draw an area to avoid.

import { refusalOf } from "./capabilities.js";
import { byId } from "./dom.js";
import { toLeaflet } from "./map.js";
import { hasEnd } from "./question.js";
import { AVOID } from "./shapes.js";

const HINTS = {
  from: "Click to place the start.",
  to: "Click to place the end.",
  via: "Click to add a via point.",
  avoid: "Click each corner of the area, and the last one twice.",
  none: "Drag a point to move it, or the line to add a via point.",
};
const FOR_KEYS = " Or pan with the arrow keys, and press Enter.";
// In pixels. A click this near the first or the last corner closes the area.
const SAME_CORNER = 10;

export class Tools {
  #map;
  #study;
  #editor;
  #stops;
  #chosen = null;
  #corners = [];
  #sketch;
  #buttons = [...byId("tools").children];

  constructor(map, study, editor, stops) {
    [this.#map, this.#study, this.#editor, this.#stops] = [map, study, editor, stops];
    const { leaflet } = map;
    const container = leaflet.getContainer();
    this.#sketch = L.layerGroup().addTo(leaflet);
    for (const button of this.#buttons) {
      button.disabled = Boolean(refusalOf(button.dataset.tool, study));
      button.addEventListener("click", () => {
        this.#choose(this.#chosen === button.dataset.tool ? null : button.dataset.tool);
        container.focus();
      });
    }
    leaflet.on("click", ({ latlng }) => this.#use(map.pointOf(latlng)));
    leaflet.on("mousemove", ({ latlng }) => this.#corners.length && this.#drawSketch(map.pointOf(latlng)));
    container.addEventListener("focus", () => this.show());
    container.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === container) this.#use(map.pointOf(leaflet.getCenter()));
    });
    addEventListener("keydown", (event) => event.key === "Escape" && this.#choose(null), true);
    byId("finish").addEventListener("click", () => this.#closeArea());
    byId("cancel").addEventListener("click", () => this.#choose(null));
  }

  /** While an end is missing, a click places it. */
  get #tool() {
    return this.#chosen ?? ["from", "to"].find((end) => !hasEnd(this.#editor.question, end, this.#study));
  }

  show() {
    const [tool, container] = [this.#tool, this.#map.leaflet.getContainer()];
    for (const button of this.#buttons) button.setAttribute("aria-pressed", button.dataset.tool === tool);
    container.classList.toggle("placing", Boolean(tool));
    byId("hint").textContent = HINTS[tool ?? "none"] + (tool && container.matches(":focus-visible") ? FOR_KEYS : "");
    byId("finish").hidden = this.#corners.length < 3;
    byId("cancel").hidden = !this.#chosen;
    this.#drawSketch();
  }

  /** Whether there was a corner of an unfinished area to take back. */
  undoCorner() {
    const corner = this.#corners.pop();
    this.show();
    return Boolean(corner);
  }

  #choose(tool) {
    [this.#chosen, this.#corners] = [tool, []];
    this.show();
  }

  #use(point) {
    const [tool, { question }] = [this.#tool, this.#editor];
    if (tool === "avoid") return this.#addCorner(point);
    if (!tool) return;
    this.#choose(null);
    const via = () => question.via.toSpliced(this.#stops.placeAmongVia(point), 0, point);
    this.#editor.commit({ ...question, [tool]: tool === "via" ? via() : point });
  }

  #addCorner(point) {
    const onScreen = (place) => this.#map.leaflet.latLngToContainerPoint(toLeaflet(place));
    const isAgain = (corner) => corner && onScreen(corner).distanceTo(onScreen(point)) <= SAME_CORNER;
    if (![this.#corners[0], this.#corners.at(-1)].some(isAgain)) this.#corners.push(point);
    else if (this.#corners.length >= 3) return this.#closeArea();
    this.show();
  }

  #closeArea() {
    const [area, { question }] = [this.#corners, this.#editor];
    this.#choose(null);
    this.#editor.commit({ ...question, avoid: [...question.avoid, area] });
  }

  #drawSketch(next) {
    const corners = this.#corners.map(toLeaflet);
    const style = { ...AVOID, pane: "mark", interactive: false };
    this.#sketch.clearLayers();
    if (corners.length) L.polygon(next ? [...corners, toLeaflet(next)] : corners, style).addTo(this.#sketch);
    for (const corner of corners)
      L.circleMarker(corner, { ...style, radius: 4, dashArray: null, fillOpacity: 1 }).addTo(this.#sketch);
  }
}
