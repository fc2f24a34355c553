// The map and its layers. It is in the grid's own CRS, so Leaflet's "latitude" is y and its "longitude" is x.
// At zoom 0 it shows the tiles of level 0, in which a pixel is one cell.

import { address } from "./api.js";
import { baseMap } from "./base_map.js";
import { byId, element, key } from "./dom.js";

const PIXELS = 256;
const UNDER_HINT = 40;
const LEAST_ZOOM = -12;
const GREATEST_ZOOM = 6;

export const toLeaflet = ([x, y]) => L.latLng(y, x);

export class StudyMap {
  #study;
  #tileSize;
  #shown = new Set();
  #keys = new Map();

  constructor(study, complain) {
    const {
      bounds: [left, bottom, right, top],
      columns,
      rows,
      cell_size: metres,
    } = study.grid;
    const [dx, dy] = [(right - left) / columns, (top - bottom) / rows];
    // Between two zooms, tiles would show their seams. So they are stretched to make the grid fit at a whole one.
    const fit =
      0.95 * Math.max(0, Math.min(byId("map").clientWidth / columns, (byId("map").clientHeight - UNDER_HINT) / rows)) ||
      1;
    this.#tileSize = Math.floor((PIXELS * fit) / 2 ** Math.floor(Math.log2(fit)));
    const stretch = this.#tileSize / PIXELS;
    const crs = L.extend({}, L.CRS.Simple, {
      transformation: new L.Transformation(...[1 / dx, -left / dx, -1 / dy, top / dy].map((term) => term * stretch)),
      distance: (from, to) => (L.CRS.Simple.distance(from, to) * metres) / dx,
    });
    this.#study = study;
    this.cell = dx;
    // A hair inside the grid, or rounding would ask for the tiles beyond it.
    this.bounds = L.latLngBounds([bottom, left], [top, right]).pad(-1e-6);
    const minZoom = Math.max(LEAST_ZOOM, Math.min(0, Math.floor(Math.log2(128 / Math.max(columns, rows)))));
    this.leaflet = L.map("map", { crs, minZoom, maxZoom: GREATEST_ZOOM, doubleClickZoom: false });
    this.leaflet.attributionControl.setPrefix("Leaflet");
    const isMetric = study.units.width.symbol === "m";
    L.control.scale({ metric: isMetric, imperial: !isMetric }).addTo(this.leaflet);
    this.leaflet.fitBounds(this.bounds, { paddingTopLeft: [0, UNDER_HINT], animate: false });
    this.leaflet.on("mousemove", ({ latlng }) => (byId("cursor").textContent = this.pointOf(latlng).join(", ")));
    this.leaflet.on("mouseout", () => (byId("cursor").textContent = ""));
    new ResizeObserver(() => this.leaflet.invalidateSize({ animate: false })).observe(byId("map"));
    L.rectangle(this.bounds, { color: "#59636e", weight: 1, fill: false, interactive: false }).addTo(this.leaflet);
    byId("legend").open = byId("map").clientHeight > 600;
    this.#addLayers(complain);
  }

  /** As [x, y], to a tenth of a cell or better, which keeps the address short. */
  pointOf({ lng, lat }) {
    const decimals = Math.max(0, Math.ceil(1 - Math.log10(this.cell)));
    return [lng, lat].map((value) => Number(value.toFixed(decimals)));
  }

  /** Show a group of [colour, label] in the legend, in place of what that group had. */
  setKeys(group, keys) {
    this.#keys.set(group, keys);
    this.#drawLegend();
  }

  #addLayers(complain) {
    const { layers, grid, base_map: base } = this.#study;
    const grounds = layers.filter((layer) => layer.legend).map((layer) => ({ ...layer, tiles: this.#tiles(layer, 1) }));
    if (grid.crs) {
      const title = `Base map, from ${new URL(base.url).hostname}`;
      grounds.push({ id: "base-map", title, tiles: baseMap(this.#study, this.#tileOptions, complain) });
    }
    const overlays = layers.filter((layer) => layer.keys).map((layer) => ({ ...layer, tiles: this.#tiles(layer, 2) }));
    const inputs = new Map();
    const follow = () => {
      for (const [layer, { checked }] of inputs) {
        this.leaflet[checked ? "addLayer" : "removeLayer"](layer.tiles);
        this.#shown[checked ? "add" : "delete"](layer);
      }
      this.#drawLegend();
    };
    for (const layer of [...grounds, ...overlays]) {
      const kind = layer.keys
        ? { type: "checkbox", checked: true }
        : { type: "radio", name: "ground", checked: layer === grounds[0] };
      // A browser that restored the choice of the base map after a reload would ask its host unbidden.
      inputs.set(layer, element("input", { ...kind, id: `layer-${layer.id}`, autocomplete: "off", change: follow }));
      byId("layers").append(element("label", { class: "choice" }, inputs.get(layer), layer.title));
    }
    follow();
  }

  get #tileOptions() {
    return { bounds: this.bounds, minZoom: LEAST_ZOOM, maxZoom: GREATEST_ZOOM, tileSize: this.#tileSize };
  }

  #tiles({ id }, zIndex) {
    const options = { ...this.#tileOptions, maxNativeZoom: 0, zIndex };
    const tiles = L.tileLayer("", { ...options, className: id === "hillshade" ? "" : "cells" });
    tiles.getTileUrl = ({ x, y, z }) => address(`tiles/${id}/${-z}/${x}/${y}.png`, { study: this.#study.name });
    return tiles;
  }

  #drawLegend() {
    const shown = [...this.#shown];
    const ofLayers = shown.flatMap((layer) =>
      Object.entries(layer.keys ?? {}).map(([label, colour]) => [colour, label]),
    );
    const keys = [...[...this.#keys.values()].flat(), ...ofLayers].map(([colour, label]) =>
      element("div", {}, key(colour, label)),
    );
    const ramps = shown
      .filter((layer) => layer.legend)
      .flatMap(({ legend: { title, colours, ends } }) => {
        const ramp = element("div", { class: "ramp" });
        ramp.style.background = `linear-gradient(to right, ${colours})`;
        return [
          element("div", {}, title),
          ramp,
          element("div", { class: "row" }, ...ends.map((end) => element("span", {}, end))),
        ];
      });
    byId("keys").replaceChildren(...keys, ...ramps);
  }
}
