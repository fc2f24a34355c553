// A base map from elsewhere. Its tiles are in Web Mercator, and the map is in the grid's CRS.
//
// So the server gives the longitudes and latitudes of a lattice over each of our tiles. Within one square of that
// lattice the two differ only by a turn and a stretch, which a canvas can draw.

import { address, ask } from "./api.js";

const PIXELS = 256;
const GREATEST_ZOOM = 19;
// Beyond this, Web Mercator has no tiles.
const LAST_LATITUDE = 85.05;
// A square that needs more of their tiles than this lies too far from the grid for its CRS to hold.
const MOST_TILES = 16;

export function baseMap(study, options, complain) {
  const { url, credit } = study.base_map;
  const layer = L.gridLayer({ ...options, zIndex: 1, attribution: credit });
  layer.createTile = ({ x, y, z }, done) => {
    const canvas = Object.assign(document.createElement("canvas"), {
      width: options.tileSize,
      height: options.tileSize,
    });
    ask(address(`lattice/${-z}/${x}/${y}`, { study: study.name }))
      .then((lattice) => paint(canvas.getContext("2d"), lattice, url))
      .then(
        () => done(null, canvas),
        (error) => done(error, canvas),
      );
    return canvas;
  };
  layer.on("tileerror", ({ error }) => complain(error.message));
  return layer;
}

async function paint(pen, degrees, url) {
  const squares = degrees.length - 1;
  const side = pen.canvas.width / squares;
  const lattice = inMercator(degrees);
  const [[x0, y0], [x1, y1]] = lattice[squares / 2].slice(squares / 2);
  const zoom = Math.max(
    0,
    Math.min(GREATEST_ZOOM, Math.round(Math.log2(side / PIXELS / Math.hypot(x1 - x0, y1 - y0)))),
  );
  const count = 2 ** zoom;
  const pictures = new Map();
  const picture = (x, y) => {
    const source = url
      .replace("{z}", zoom)
      .replace("{x}", ((x % count) + count) % count)
      .replace("{y}", y);
    if (!pictures.has(source)) pictures.set(source, load(source));
    return pictures.get(source);
  };

  const drawn = [];
  for (let row = 0; row < squares; row++) {
    for (let column = 0; column < squares; column++) {
      // Its corners, counted in their tiles.
      const corners = [
        [0, 0],
        [0, 1],
        [1, 0],
        [1, 1],
      ].map(([down, across]) => lattice[row + down][column + across].map((share) => share * count));
      const [[left, top], right, below] = corners;
      const toTheirs = new DOMMatrix([right[0] - left, right[1] - top, below[0] - left, below[1] - top, left, top]);
      const toOurs = new DOMMatrix([side, 0, 0, side, column * side, row * side]).multiply(toTheirs.inverse());
      for (const [x, y] of tilesUnder(corners, count)) {
        drawn.push(
          picture(x, y).then(
            (image) => image && draw(pen, image, [column * side, row * side, side, side], toOurs, x, y),
          ),
        );
      }
    }
  }
  await Promise.all(drawn);
  if (pictures.size && !(await Promise.all(pictures.values())).some(Boolean)) {
    throw new Error(`The base map could not be fetched from ${new URL(url).host}. Choose another layer.`);
  }
}

/** As shares of the world's width and height. Across 180°, x runs on past 1. */
function inMercator(degrees) {
  const first = degrees[0][0][0];
  return degrees.map((row) =>
    row.map(([longitude, latitude]) => {
      if (latitude === null || Math.abs(latitude) > LAST_LATITUDE) return [NaN, NaN];
      const near = longitude - 360 * Math.round((longitude - first) / 360);
      return [0.5 + near / 360, 0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI)];
    }),
  );
}

function* tilesUnder(corners, count) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((extreme) => Math.floor(extreme(...corners.map((corner) => corner[axis])))),
  );
  if (!((right - left + 1) * (bottom - top + 1) <= MOST_TILES)) return;
  for (let y = Math.max(top, 0); y <= Math.min(bottom, count - 1); y++) {
    for (let x = left; x <= right; x++) yield [x, y];
  }
}

function load(source) {
  return new Promise((resolve) => {
    const image = Object.assign(new Image(), {
      onload: () => resolve(image),
      onerror: () => resolve(null),
      src: source,
    });
  });
}

function draw(pen, image, square, toOurs, x, y) {
  pen.save();
  pen.beginPath();
  pen.rect(...square.map((value, place) => value + (place < 2 ? -0.5 : 1)));
  pen.clip();
  pen.setTransform(toOurs.translate(x, y).scale(1 / PIXELS));
  // A little over its size, so that no seam shows between two.
  pen.drawImage(image, -0.5, -0.5, PIXELS + 1, PIXELS + 1);
  pen.restore();
}
