// @ts-check
// The study's layers, each with its switch: one that covers the ground, its barriers, and its vector layers.

import { address, ask } from "./api.js";
import { baseMap } from "./base_map.js";
import { byId, element, key } from "./dom.js";
import { toLeaflet } from "./map.js";

/** @typedef {import("./map.js").StudyMap} StudyMap */

/** @type {(credit: string) => HTMLElement} Each address in it is a link, and all else is text. */
function creditLine(credit) {
  const parts = credit.split(/(https:\/\/[^\s]*[^\s.,;)])/);
  const link = (/** @type {string} */ href) => element("a", { href, target: "_blank", rel: "noopener" }, href);
  return element("div", {}, ...parts.map((part, place) => (place % 2 ? link(part) : part)));
}

/** @type {(map: StudyMap, study: Study, complain: (message: string) => void) => void} */
export function addLayers(map, study, complain) {
  byId("credits").replaceChildren(...study.credits.map(creditLine));
  /** @type {(TileLayer & { drawn: L.Layer })[]} */
  const grounds = study.layers
    .filter(({ legend }) => legend)
    .map((layer) => ({ ...layer, drawn: cellTiles(map, study, layer, 1) }));
  if (study.grid.crs) {
    const { url, credit, licence } = study.base_map;
    const link = element(
      licence ? "a" : "span",
      { href: licence, target: licence && "_blank", rel: licence && "noopener" },
      credit,
    );
    const drawn = baseMap({ ...study, base_map: { url, credit: link.outerHTML } }, map.tileOptions, complain);
    grounds.push({ id: "base-map", title: `Base map, from ${new URL(url).hostname}`, drawn });
  }
  const choose = (/** @type {(typeof grounds)[0]} */ chosen) => {
    for (const { drawn } of grounds) map.leaflet[drawn === chosen.drawn ? "addLayer" : "removeLayer"](drawn);
    map.setScale(chosen.legend);
  };
  for (const layer of grounds) {
    addSwitch(layer.id, layer.title, { type: "radio", name: "ground", checked: layer === grounds[0] }, () =>
      choose(layer),
    );
  }
  choose(grounds[0]);

  /** @type {(id: string, title: string | Node, drawn: L.Layer, keys: Key[]) => void} */
  const addOverlay = (id, title, drawn, keys) => {
    addSwitch(id, title, { type: "checkbox", checked: true }, (isOn) =>
      map.leaflet[isOn ? "addLayer" : "removeLayer"](drawn),
    );
    if (keys.length)
      byId("layers").append(element("div", { class: "classes" }, ...keys.map(([colour, label]) => key(colour, label))));
    drawn.addTo(map.leaflet);
  };
  for (const [place, layer] of [...study.vector_layers.entries()].reverse()) {
    const keys = Object.entries(layer.colours).map(([name, colour]) => [colour, name || "no class"]);
    const title = keys.length === 1 ? key(keys[0][0], layer.title) : layer.title;
    addOverlay(layer.id, title, vectorTiles(map, study, layer, 3 + place), keys.length > 1 ? keys : []);
  }
  // The lines to cross are among the vector layers.
  for (const layer of study.layers.filter(({ id, keys }) => id === "barriers" && Object.keys(keys ?? {}).length)) {
    const keys = Object.entries(layer.keys ?? {}).map(([label, colour]) => [colour, label]);
    addOverlay(layer.id, "Barred cells", cellTiles(map, study, layer, 2), keys);
  }
}

/** @type {(id: string, title: string | Node, kind: import("./dom.js").Attributes, change: (isOn: boolean) => void) => void} */
function addSwitch(id, title, kind, change) {
  // A browser that restored the choice of the base map after a reload would ask its host unbidden.
  const input = element("input", { ...kind, id: `layer-${id}`, autocomplete: "off" });
  input.addEventListener("change", () => change(input.checked));
  byId("layers").append(element("label", { class: "choice" }, input, title));
}

/** @type {(map: StudyMap, study: Study, layer: TileLayer, zIndex: number) => L.Layer} */
function cellTiles(map, study, { id, keys }, zIndex) {
  const className = id === "hillshade" ? "" : "cells";
  const tiles = L.tileLayer("", { ...map.tileOptions, maxNativeZoom: 0, zIndex, className, opacity: keys ? 0.6 : 1 });
  tiles.getTileUrl = ({ x, y, z }) => address(`tiles/${id}/${-z}/${x}/${y}.png`, { study: study.name });
  return tiles;
}

/**
 * The server cuts the layer's true shapes to each tile, and they are drawn at the screen's own resolution.
 * @type {(map: StudyMap, study: Study, layer: VectorLayer, zIndex: number) => L.Layer}
 */
function vectorTiles(map, study, layer, zIndex) {
  const { tileSize } = map.tileOptions;
  /** @type {(tile: L.Coords, done: L.DoneCallback) => HTMLElement} */
  const createTile = ({ x, y, z }, done) => {
    const canvas = element("canvas", {
      width: Math.round(tileSize * devicePixelRatio),
      height: Math.round(tileSize * devicePixelRatio),
    });
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.scale(canvas.width / tileSize, canvas.height / tileSize);
    const onTile = (/** @type {Point} */ point) =>
      map.leaflet.project(toLeaflet(point), z).subtract([x * tileSize, y * tileSize]);
    ask(address(`features/${layer.id}/${-z}/${x}/${y}`, { study: study.name })).then(
      (/** @type {Shapes} */ { features }) => {
        for (const { geometry, properties } of features)
          paint(pen, geometry.geometries, properties.colour, layer, onTile);
        done(undefined, canvas);
      },
      (error) => done(error, canvas),
    );
    return canvas;
  };
  return Object.assign(L.gridLayer({ ...map.tileOptions, zIndex, className: layer.id }), { createTile });
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {{ type: string, coordinates: any }[]} shapes
 * @param {string} colour
 * @param {VectorLayer} layer
 * @param {(point: Point) => L.Point} onTile
 */
function paint(pen, shapes, colour, { dimension, colours }, onTile) {
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineJoin: "round" });
  for (const { type, coordinates } of shapes) {
    pen.beginPath();
    if (type === "Point") {
      const { x, y } = onTile(coordinates);
      pen.arc(x, y, dimension ? 0.7 : 3, 0, 2 * Math.PI);
      pen.fill();
      continue;
    }
    for (const line of /** @type {Point[][]} */ (type === "Polygon" ? coordinates : [coordinates])) {
      line.map(onTile).forEach(({ x, y }, place) => pen[place ? "lineTo" : "moveTo"](x, y));
    }
    // Classes of land cover most of the map, and the ground must show through them.
    pen.globalAlpha = Object.keys(colours).length > 1 ? 0.4 : 0.7;
    if (type === "Polygon") pen.fill("evenodd");
    pen.globalAlpha = 1;
    pen.lineWidth = type === "Polygon" ? 0.6 : 1.6;
    pen.stroke();
  }
}
