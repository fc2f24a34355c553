// @ts-check
// The areas to avoid that the user drew, each with its number. Leaflet.draw moves, adds and removes their corners.

import { element } from "./dom.js";
import { toLeaflet } from "./map.js";
import { AVOID } from "./shapes.js";

/** @typedef {L.Polygon & { editing: { enable(): void } }} Editable */

// Leaflet.draw asks for this under an old name, at which Leaflet prints a warning.
Object.assign(L.Polyline, { _flat: L.LineUtil.isFlat });
// An area with more corners would be hidden by their handles.
const MOST_HANDLES = 100;

export class Areas {
  #map;
  #editor;
  #group;
  #drawn = "";

  /**
   * @param {import("./map.js").StudyMap} map
   * @param {Editor} editor
   */
  constructor(map, editor) {
    this.#map = map;
    this.#editor = editor;
    this.#group = L.layerGroup().addTo(map.leaflet);
  }

  show(/** @type {Question} */ { avoid }) {
    if (JSON.stringify(avoid) === this.#drawn) return;
    this.#drawn = JSON.stringify(avoid);
    this.#group.clearLayers();
    avoid.forEach((corners, place) => this.#add(corners, place));
  }

  /** @type {(corners: Point[], place: number) => void} */
  #add(corners, place) {
    const [editor, size] = [this.#editor, L.Browser.mobile ? 22 : 12];
    const handle = L.divIcon({ className: "corner", iconSize: [size, size] });
    const style = {
      ...AVOID,
      pane: "areas",
      interactive: false,
      poly: { icon: handle, touchIcon: handle },
      editing: {},
    };
    const polygon = /** @type {Editable} */ (L.polygon(corners.map(toLeaflet), style).addTo(this.#group));
    const icon = L.divIcon({
      html: element("span", {}, `Area ${place + 1}`),
      className: "area-name",
      iconSize: [60, 18],
    });
    L.marker(polygon.getBounds().getCenter(), { icon, interactive: false, keyboard: false }).addTo(this.#group);
    if (corners.length <= MOST_HANDLES) polygon.editing.enable();
    polygon.on("edit", () => {
      const moved = /** @type {L.LatLng[][]} */ (polygon.getLatLngs())[0].map((corner) => this.#map.pointOf(corner));
      // The library still uses the polygon after this event, and the edit replaces it.
      setTimeout(() => editor.commit({ ...editor.question, avoid: editor.question.avoid.with(place, moved) }));
    });
  }
}
