// What is drawn over the tiles: the corridor and its rivals, the zone, areas to avoid, and why there is no route.

import { number } from "./dom.js";
import { toLeaflet } from "./map.js";

export const AVOID = { color: "#7b2d8e", weight: 2, dashArray: "6 4", fillOpacity: 0.15 };
const RIVALS = ["#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"];
const PINNED = "#1f2328";
const SIDES = { from_start: ["#cc79a7", "reached from the start"], to_end: ["#009e73", "leads to the end"] };
// From the bottom.
const PANES = ["zone", "sides", "areas", "rivals", "pinned", "corridor", "grip", "mark"];

export const featuresOf = (geojson, layer) => geojson.features.filter((feature) => feature.properties.layer === layer);
export const centreLineOf = (corridor) => featuresOf(corridor.geojson, "centerline")[0].geometry.coordinates;
export const colourOfRank = (rank) => RIVALS[rank % RIVALS.length];

export class Shapes {
  #map;
  #study;
  #groups = {};

  constructor(map, study) {
    [this.#map, this.#study] = [map, study];
    PANES.forEach((name, order) => {
      map.leaflet.createPane(name).style.zIndex = 410 + order;
      this.#groups[name] = L.layerGroup().addTo(map.leaflet);
    });
  }

  /** The corridor of one rank, from 0, among the best and its alternatives. */
  corridors(ranked, rank) {
    const { modes, colours } = this.#study;
    const rivals = ranked.map((corridor, place) => ({ corridor, place })).filter(({ place }) => place !== rank);
    const styled = ({ corridor, place }) => [
      featuresOf(corridor.geojson, "modes"),
      { color: colourOfRank(place), weight: 2, fillOpacity: 0.6 },
    ];
    this.#draw(
      "rivals",
      rivals.map(styled),
      rivals.map(({ place }) => [colourOfRank(place), `rank ${place + 1}`]),
    );
    if (!ranked.length) return this.#draw("corridor", []);

    const { geojson } = ranked[rank];
    const strips = featuresOf(geojson, "modes");
    const built = featuresOf(geojson, "structures");
    const kinds = [...new Set(built.map(({ properties }) => properties.kind))].sort();
    this.#draw(
      "corridor",
      [
        // From far off a corridor is thinner than a pixel, and this keeps it in sight.
        [featuresOf(geojson, "centerline"), { color: "white", weight: 6, opacity: 0.8 }],
        ...strips.map((strip) => [
          [strip],
          { color: modes[strip.properties.mode_no - 1].colour, weight: 2, fillOpacity: 0.85, className: "strip" },
        ]),
        ...built.map((each) => [[each], { color: colours[each.properties.kind], weight: 5, lineCap: "butt" }]),
        [
          featuresOf(geojson, "crossings"),
          { color: "black", weight: 1, fillColor: "white", fillOpacity: 1, radius: 4 },
        ],
      ],
      [...modes.slice(0, 8).map(({ colour, name }) => [colour, name]), ...kinds.map((kind) => [colours[kind], kind])],
    );
  }

  pinned(corridor) {
    const line = corridor && [
      featuresOf(corridor.geojson, "centerline"),
      { color: PINNED, weight: 2, dashArray: "2 5" },
    ];
    this.#draw("pinned", line ? [line] : [], line ? [[PINNED, "pinned (dotted)"]] : []);
  }

  zone(found) {
    const features = found?.geojson.features ?? [];
    const { symbol, size } = this.#study.units.area;
    const label = ({ percent, area }) =>
      `within ${percent}%: ${number(area / size, area < 100 * size ? 1 : 0)} ${symbol}`;
    this.#draw(
      "zone",
      features.map((each) => [[each], { stroke: false, fillColor: each.properties.colour, fillOpacity: 1 }]),
      features.map(({ properties }) => [properties.colour, label(properties)]).reverse(),
    );
    this.#map.leaflet.getPane("zone").style.opacity = 0.5;
  }

  /** The ground on each side of a closed way. */
  sides(geojson) {
    if (!geojson) return this.#draw("sides", []);
    const sides = Object.entries(SIDES).map(([layer, [color]]) => [
      featuresOf(geojson, layer),
      { color, stroke: false, fillOpacity: 0.45 },
    ]);
    const gap = [
      featuresOf(geojson, "gap"),
      { color: "#b3261e", weight: 3, fill: false, radius: 18, className: "gap" },
    ];
    this.#draw("sides", [...sides, gap], [...Object.values(SIDES), ["#b3261e", "where they come closest"]]);
  }

  /** The question's areas to avoid, the study's own, and the study's ends that are not one point. */
  areas(question) {
    const { geojson } = this.#study;
    const drawn = question.avoid.map((area) => ({ type: "Polygon", coordinates: [[...area, area[0]]] }));
    const avoided = [...featuresOf(geojson, "avoid"), ...drawn];
    const ends = ["from", "to"].flatMap((end) => (question[end] ? [] : featuresOf(geojson, end)));
    const keys = [
      avoided.length && [AVOID.color, "area to avoid"],
      ends.length && ["#1f2328", "may start or end here"],
    ];
    this.#draw(
      "areas",
      [
        [avoided, AVOID],
        [ends, { color: "#1f2328", weight: 3, radius: 5 }],
      ],
      keys.filter(Boolean),
    );
  }

  /** Where the user points at the long section. */
  mark(point) {
    this.#groups.mark.clearLayers();
    const style = {
      pane: "mark",
      radius: 7,
      color: "#0a5fb4",
      weight: 3,
      fillColor: "white",
      fillOpacity: 1,
      className: "mark",
    };
    if (point) L.circleMarker(toLeaflet(point), { ...style, interactive: false }).addTo(this.#groups.mark);
  }

  /** While a newer question is being answered. */
  fade(isStale) {
    for (const name of ["zone", "rivals", "corridor"])
      this.#map.leaflet.getPane(name).classList.toggle("stale-shapes", isStale);
  }

  #draw(pane, parts, keys = []) {
    this.#groups[pane].clearLayers();
    for (const [features, style] of parts) {
      const options = { pane, interactive: false, smoothFactor: 0.3, ...style };
      const pointToLayer = (_, place) => L.circleMarker(place, options);
      L.geoJSON(features, { ...options, pointToLayer }).addTo(this.#groups[pane]);
    }
    this.#map.setKeys(pane, keys);
  }
}
