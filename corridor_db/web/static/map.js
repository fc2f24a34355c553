// @ts-check
// The map. It is in the grid's own CRS, so Leaflet's "latitude" is y and its "longitude" is x.
// At zoom 0 it shows the tiles of level 0, in which a pixel is one cell.

import { byId, element, key } from "./dom.js";

const PIXELS = 256;
const LEAST_ZOOM = -12;
const GREATEST_ZOOM = 6;

export const toLeaflet = (/** @type {Point} */ [x, y]) => L.latLng(y, x);

export class StudyMap {
  /** @type {Map<string, Key[]>} */
  #keys = new Map();
  /** @type {Legend | undefined} */
  #scale;

  constructor(/** @type {Study} */ study) {
    const { bounds, columns, rows, cell_size: metres } = study.grid;
    const [left, bottom, right, top] = bounds;
    const [dx, dy] = [(right - left) / columns, (top - bottom) / rows];
    // Between two zooms, tiles would show their seams. So they are stretched to make the grid fit at a whole one.
    const fit = 0.95 * Math.min(byId("map").clientWidth / columns, byId("map").clientHeight / rows) || 1;
    const tileSize = Math.floor((PIXELS * fit) / 2 ** Math.floor(Math.log2(fit)));
    const stretch = tileSize / PIXELS;
    const crs = L.extend({}, L.CRS.Simple, {
      transformation: new L.Transformation(stretch / dx, (-left * stretch) / dx, -stretch / dy, (top * stretch) / dy),
      distance: (/** @type {L.LatLng} */ from, /** @type {L.LatLng} */ to) =>
        (L.CRS.Simple.distance(from, to) * metres) / dx,
    });
    this.cell = dx;
    // A hair inside the grid, or rounding would ask for the tiles beyond it.
    this.bounds = L.latLngBounds([bottom, left], [top, right]).pad(-1e-6);
    this.tileOptions = { bounds: this.bounds, minZoom: LEAST_ZOOM, maxZoom: GREATEST_ZOOM, tileSize };
    const minZoom = Math.max(LEAST_ZOOM, Math.min(0, Math.floor(Math.log2(128 / Math.max(columns, rows)))));
    // Leaflet.draw's own handling of touches is for its drawing tools, which are not used.
    const options = { crs, minZoom, maxZoom: GREATEST_ZOOM, doubleClickZoom: false, touchExtend: false };
    this.leaflet = L.map("map", options);
    this.leaflet.attributionControl.setPrefix("Leaflet");
    const isMetric = study.units.width.symbol === "m";
    L.control.scale({ metric: isMetric, imperial: !isMetric }).addTo(this.leaflet);
    this.leaflet.fitBounds(this.bounds, { animate: false });
    this.leaflet.on("mousemove", ({ latlng }) => (byId("cursor").textContent = this.pointOf(latlng).join(", ")));
    this.leaflet.on("mouseout", () => (byId("cursor").textContent = ""));
    new ResizeObserver(() => this.leaflet.invalidateSize({ animate: false })).observe(byId("map"));
    L.rectangle(this.bounds, { color: "#59636e", weight: 1, fill: false, interactive: false }).addTo(this.leaflet);
    byId("legend").toggleAttribute("open", byId("map").clientHeight > 600 && innerWidth > innerHeight);
  }

  /** Give a place as [x, y], to a tenth of a cell or better, which keeps the address short. */
  pointOf(/** @type {L.LatLngLiteral} */ { lng, lat }) {
    const decimals = Math.max(0, Math.ceil(1 - Math.log10(this.cell)));
    return [lng, lat].map((value) => Number(value.toFixed(decimals)));
  }

  /** Measure so many pixels in map units. */
  unitsIn(/** @type {number} */ pixels) {
    const [first, second] = [0, pixels].map((x) => this.leaflet.containerPointToLatLng([x, 0]));
    return second.lng - first.lng;
  }

  /** Bring some points into view. With none, that is the whole grid. */
  fit(/** @type {Point[]} */ points) {
    const bounds = points.length > 1 ? L.latLngBounds(points.map(toLeaflet)) : this.bounds;
    this.leaflet.fitBounds(bounds, { padding: points.length > 1 ? [48, 24] : [0, 0], maxZoom: 4, animate: false });
  }

  /**
   * Show a group of keys in the legend, in place of what that group had.
   * @type {(group: string, keys: Key[]) => void}
   */
  setKeys(group, keys) {
    this.#keys.delete(group);
    this.#keys.set(group, keys);
    this.#drawLegend();
  }

  /** Show the scale of the layer that covers the ground. */
  setScale(/** @type {Legend | undefined} */ scale) {
    this.#scale = scale;
    this.#drawLegend();
  }

  /** The tiles of costs stay as they are when a question has other prices. */
  show(/** @type {Question} */ { values }) {
    const isChanged = Object.keys(values).some((name) => /^(price|weight)\./.test(name));
    byId("own-costs").hidden = !isChanged;
  }

  #drawLegend() {
    const groups = [...this.#keys].sort(([first], [second]) => first.localeCompare(second));
    const lines = groups.flatMap(([, keys]) => keys).map(([colour, label]) => element("div", {}, key(colour, label)));
    if (this.#scale) {
      const { title, colours, ends, void: blank } = this.#scale;
      const ramp = element("div", { class: "ramp" });
      ramp.style.background = `linear-gradient(to right, ${colours})`;
      lines.push(
        element("div", {}, title),
        ramp,
        element("div", { class: "row" }, ...ends.map((end) => element("span", {}, end))),
      );
      if (blank) lines.push(element("div", {}, key(blank[1], blank[0])));
    }
    byId("keys").replaceChildren(...lines);
  }
}
