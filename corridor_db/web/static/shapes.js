// @ts-check
// What is drawn over the layers: the corridor and its rivals, scenarios, the zone, and why there is no route.

import { element, number } from "./dom.js";
import { keyOfTower } from "./overhead.js";

/** @typedef {[Shape[], Partial<L.CircleMarkerOptions>]} Styled */

export const AVOID = { color: "#7b2d8e", weight: 2, dashArray: "6 4", fillOpacity: 0.15 };
const [INK, ACCENT, BAD] = ["#1f2328", "#0a5fb4", "#b3261e"];
const SIDES = { from_start: ["#cc79a7", "reached from the start"], to_end: ["#009e73", "leads to the end"] };
// From the bottom.
const PANES = ["zone", "sides", "areas", "rivals", "corridor", "scenarios", "sketch", "grip", "mark"];
const MOST_NAMED = 30;

/** @type {(geojson: Shapes, layer: string) => Shape[]} */
export const featuresOf = (geojson, layer) => geojson.features.filter((feature) => feature.properties.layer === layer);

/**
 * Of modes that join and leave, it gives the points of all the stretches.
 * @type {(corridor: { geojson: Shapes }) => Point[]}
 */
export function centreLineOf({ geojson }) {
  const { type, coordinates } = featuresOf(geojson, "centerline")[0].geometry;
  return type === "LineString" ? coordinates : coordinates.flat();
}

export class Drawing {
  #map;
  #study;
  /** @type {Record<string, L.LayerGroup>} */
  #groups = {};

  /**
   * @param {import("./map.js").StudyMap} map
   * @param {Study} study
   */
  constructor(map, study) {
    this.#map = map;
    this.#study = study;
    PANES.forEach((name, order) => {
      map.leaflet.createPane(name).style.zIndex = String(410 + order);
      this.#groups[name] = L.layerGroup().addTo(map.leaflet);
    });
  }

  /**
   * Draw one corridor mode by mode, and the rest of its ranking whole. Each has the colour of its rank.
   * @type {(ranking: Corridor[], shown: Corridor | undefined) => void}
   */
  corridors(ranking, shown) {
    const { modes, colours } = this.#study;
    const rivals = ranking.filter((corridor) => corridor !== shown);
    this.#draw(
      "rivals",
      rivals.map(({ geojson, colour }) => [
        featuresOf(geojson, "modes"),
        { color: colour, weight: 2.5, fillOpacity: 0.6 },
      ]),
      rivals.length ? ranking.map(({ colour, rank }) => [colour, `Alternative ${rank}`]) : [],
    );
    if (!shown) return this.#draw("corridor", []);

    const of = (/** @type {string} */ layer) => featuresOf(shown.geojson, layer);
    const slopes = of("footprints").filter(({ properties }) => properties.spread_area);
    const kinds = [...new Set(of("structures").map(({ properties }) => properties.kind))].sort();
    /** @type {Styled[]} */
    const parts = [
      // From far off a corridor is thinner than a pixel, and this keeps it in sight.
      [of("centerline"), { color: "white", weight: rivals.length ? 11 : 6, opacity: 0.8 }],
      [rivals.length ? of("modes") : [], { color: shown.colour, weight: 7, className: "rim" }],
      [slopes, { color: colours.footprint, weight: 1, fillOpacity: 0.75, className: "footprint" }],
    ];
    for (const strip of of("modes")) {
      parts.push([
        [strip],
        { color: modes[strip.properties.mode_no - 1].colour, weight: 2, fillOpacity: 0.6, className: "strip" },
      ]);
    }
    for (const each of of("structures")) {
      parts.push([
        [each],
        { color: colours[each.properties.kind], weight: 5, lineCap: "butt", className: "structure" },
      ]);
    }
    parts.push([of("walls"), { color: colours.wall, weight: 3, lineCap: "square", className: "wall" }]);
    parts.push([
      of("crossings"),
      { color: "black", weight: 1, fillColor: "white", fillOpacity: 1, radius: 4, className: "crossing" },
    ]);
    const towers = [...new Set(of("towers").map(({ properties }) => keyOfTower(properties)))].sort().reverse();
    for (const kind of towers) {
      parts.push([
        of("towers").filter(({ properties }) => keyOfTower(properties) === kind),
        {
          color: "black",
          weight: 1,
          fillColor: colours[kind],
          fillOpacity: 1,
          radius: kind === "tower" ? 2 : 3.5,
          className: "tower",
        },
      ]);
    }
    const isCrossing = (/** @type {Shape} */ { properties }) => properties.kind === "cross";
    const meetings = [
      { label: "junction", fillColor: INK, features: of("junctions").filter((each) => !isCrossing(each)) },
      { label: "modes cross", fillColor: BAD, features: of("junctions").filter(isCrossing) },
    ].filter(({ features }) => features.length);
    for (const { fillColor, features } of meetings) {
      parts.push([
        features,
        { color: "white", weight: 1.5, fillColor, fillOpacity: 1, radius: 5, className: "junction" },
      ]);
    }
    this.#draw("corridor", parts, [
      ...modes.slice(0, 8).map(({ colour, name }) => [colour, name]),
      ...(slopes.length ? [[colours.footprint, "footprint, with side slopes"]] : []),
      ...[...kinds, ...towers, ...(of("walls").length ? ["wall"] : [])].map((kind) => [colours[kind], kind]),
      ...(of("crossings").length ? [["white", "crossing"]] : []),
      ...meetings.map(({ fillColor, label }) => [fillColor, label]),
    ]);
  }

  scenarios(/** @type {Scenario[]} */ drawn) {
    this.#draw(
      "scenarios",
      drawn.map(({ geojson, colour }) => [geojson.features, { color: colour, weight: 2.5, dashArray: "7 6" }]),
      drawn.map(({ colour, name }) => [colour, `${name} (dashed)`]),
    );
  }

  sketch(/** @type {Shapes | null} */ line) {
    const features = line?.features ?? [];
    const keys = features.length ? [[ACCENT, "rough line, until the design comes"]] : [];
    this.#draw(
      "sketch",
      [
        [features, { color: "white", weight: 7 }],
        [features, { color: ACCENT, weight: 4, dashArray: "2 7" }],
      ],
      keys,
    );
  }

  zone(/** @type {Zone | null} */ zone) {
    const features = zone?.geojson.features ?? [];
    const { symbol, size } = this.#study.units.area;
    const label = (/** @type {Record<string, any>} */ { percent, area }) =>
      `within ${percent}%: ${number(area / size, area < 100 * size ? 1 : 0)} ${symbol}`;
    this.#draw(
      "zone",
      features.map((each) => [[each], { stroke: false, fillColor: each.properties.colour, fillOpacity: 1 }]),
      features.map(({ properties }) => [properties.colour, label(properties)]).reverse(),
    );
  }

  /** Draw the ground on each side of a closed way. */
  sides(/** @type {Shapes | undefined} */ geojson = undefined) {
    if (!geojson) return this.#draw("sides", []);
    /** @type {Styled[]} */
    const parts = Object.entries(SIDES).map(([layer, [color]]) => [
      featuresOf(geojson, layer),
      { color, stroke: false, fillOpacity: 0.45 },
    ]);
    parts.push([featuresOf(geojson, "gap"), { color: BAD, weight: 3, fill: false, radius: 18, className: "gap" }]);
    this.#draw("sides", parts, [...Object.values(SIDES), [BAD, "where they come closest"]]);
  }

  /** Draw the study's own areas to avoid, and its ends that are not one point. */
  places(/** @type {Question} */ question) {
    const { geojson } = this.#study;
    const avoided = featuresOf(geojson, "avoid");
    const ends = [
      .../** @type {const} */ (["from", "to"]).flatMap((end) => (question[end] ? [] : featuresOf(geojson, end))),
      ...featuresOf(geojson, "mode_end"),
    ];
    const keys = [
      ...(avoided.length + question.avoid.length ? [[AVOID.color, "area to avoid"]] : []),
      ...(ends.length ? [[INK, "may start or end here"]] : []),
    ];
    this.#draw(
      "areas",
      [
        [avoided, AVOID],
        [ends, { color: INK, weight: 3, radius: 5 }],
      ],
      keys,
    );
    for (const site of ends.length <= MOST_NAMED ? ends : []) {
      const icon = L.divIcon({
        html: element("span", {}, site.properties.name),
        className: "site-name",
        iconAnchor: [-9, 9],
      });
      L.marker(L.geoJSON(site).getBounds().getCenter(), { icon, interactive: false, keyboard: false }).addTo(
        this.#groups.areas,
      );
    }
  }

  /** Mark the place that the user points at, or has asked about. */
  mark(/** @type {Point | null} */ point) {
    /** @type {Shape[]} */
    const features = point
      ? [{ type: "Feature", properties: {}, geometry: { type: "Point", coordinates: point } }]
      : [];
    this.#draw("mark", [[features, { radius: 8, color: ACCENT, weight: 3, fill: false, className: "mark" }]]);
  }

  /** While a newer question is being answered. */
  fade(/** @type {boolean} */ isStale) {
    for (const name of ["zone", "rivals", "corridor"])
      this.#map.leaflet.getPane(name)?.classList.toggle("stale-shapes", isStale);
  }

  /** @type {(pane: string, parts: Styled[], keys?: Key[]) => void} */
  #draw(pane, parts, keys = []) {
    this.#groups[pane].clearLayers();
    for (const [features, style] of parts) {
      const options = { pane, interactive: false, smoothFactor: 0.3, radius: 4, ...style };
      /** @type {(feature: unknown, place: L.LatLng) => L.Layer} */
      const pointToLayer = (_, place) => L.circleMarker(place, options);
      L.geoJSON(features, { ...options, pointToLayer }).addTo(this.#groups[pane]);
    }
    this.#map.setKeys(pane, keys);
  }
}
