"""From OpenStreetMap's tags to the layers of a first study: lines to cross, buildings, and land cover."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyogrio
import pyproj
import shapely
from rasterio.features import rasterize

from corridor_db.arrays import Bounds
from corridor_db.errors import InputError
from corridor_db.first_study.area import split_into_squares, within_180
from corridor_db.first_study.rasters import COVER_LATTICE
from corridor_db.first_study.tile_windows import Cells, empty_cells
from corridor_db.inputs.crs.seams import shifted
from corridor_db.inputs.text import require_readable
from corridor_db.inputs.vectors.layers import OpenLayer, open_layer
from corridor_db.output import saving

OSM_CREDIT = "© OpenStreetMap contributors, https://www.openstreetmap.org/copyright"

_MAIN_ROADS = "motorway", "trunk", "primary", "secondary"
LINES = {
    "main_roads": ("highway", (*_MAIN_ROADS, *(f"{kind}_link" for kind in _MAIN_ROADS))),
    "local_roads": ("highway", ("tertiary", "tertiary_link", "unclassified", "residential", "living_street", "road")),
    "railways": ("railway", ("rail", "light_rail", "narrow_gauge", "tram")),
    "rivers": ("waterway", ("river", "canal")),
    "streams": ("waterway", ("stream",)),
    "power_lines": ("power", ("line", "minor_line")),
}
"""For each layer, the key that its ways have, and its values."""
UNMAPPED = 1
"""The class of land cover where OpenStreetMap says nothing. The others are WorldCover's."""
# Values of landuse, natural or waterway, by class.
_COVER = {
    10: "forest wood",
    20: "scrub heath",
    30: "meadow grass grassland village_green recreation_ground greenfield fell",
    40: "farmland farm orchard vineyard allotments plant_nursery greenhouse_horticulture",
    50: "residential industrial commercial retail farmyard construction cemetery garages landfill",
    60: "bare_rock scree sand beach shingle quarry brownfield",
    70: "glacier",
    80: "water reservoir basin riverbank",
    90: "wetland",
}
_CLASS_OF = {value: number for number, values in _COVER.items() for value in values.split()}
# A stream in a culvert of up to so many metres still counts, or a route could slip through beside each road.
_LONGEST_CULVERT = 200
_OTHER_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_KEYS = "building", "landuse", "natural", "highway", "railway", "waterway"


class Feature(NamedTuple):
    shape: shapely.Geometry
    kind: str
    name: str


Layers = dict[str, list[Feature]]
"""Those of `LINES`, and buildings, land and coast. One that has no feature is left out."""


def read_layers(files: Sequence[Path], box: Bounds) -> Layers:
    """Read what touches a box. A feature that several files have counts once."""
    layers = defaultdict[str, dict[object, Feature]](dict)
    for path in files:
        for source in "lines", "multipolygons":
            for key, shape, tags in _read_tagged(path, source, box):
                for layer, kind, part in _classify(shape, tags):
                    layers[layer][key] = Feature(part, kind, tags.get("name", ""))
    return {name: list(features.values()) for name, features in layers.items()}


def find_coverage(path: Path) -> Bounds:
    """Estimate the box that a file was cut to, as the smallest that touches all of its lines.

    Ways are usually kept whole, so their own bounds reach far beyond the ground that is complete.
    """
    with _opened(path, "lines") as layer:
        _, _, shapes, _ = pyogrio.raw.read(layer.address, layer=layer.name, columns=[], **layer.options)
    if not len(shapes):
        return -180, -90, 180, 90
    west, south, east, north = shapely.bounds(shapely.from_wkb(shapes, on_invalid="ignore")).T
    return np.nanmin(east), np.nanmin(north), np.nanmax(west), np.nanmax(south)


def save_layers(layers: Layers, path: Path) -> None:
    with saving.replacing(path) as scratch:
        for name, features in layers.items():
            shapes, *columns = (np.array(column, object) for column in zip(*features, strict=True))
            kind = "MultiPolygon" if shapely.get_dimensions(shapes[0]) == 2 else "MultiLineString"
            options = {"geometry_type": kind, "promote_to_multi": True, "crs": "EPSG:4326", "layer": name}
            try:
                pyogrio.raw.write(str(scratch), shapely.to_wkb(shapes), columns, ["kind", "name"], **options)
                if pyogrio.read_info(scratch, name)["features"] != len(features):
                    raise saving.cause_of_failure(scratch, "it was cut short")
            except RuntimeError as error:
                raise saving.cause_of_failure(scratch, error) from None


def draw_cover(land: Sequence[Feature], box: Bounds) -> Cells:
    """Where areas overlap, the smaller one shows, as a pond does in a forest."""
    cells = empty_cells(box, COVER_LATTICE, np.uint8)
    cells.values[:] = UNMAPPED
    classes = [
        (shifted(shape, 360 * round((box[0] - shape.bounds[0]) / 360)), _CLASS_OF[kind])
        for shape, kind, _ in sorted(land, key=lambda feature: -feature.shape.area)
    ]
    values = np.ascontiguousarray(cells.values)
    return cells._replace(values=rasterize(classes, out=values, transform=cells.transform) if classes else values)


def _classify(shape: shapely.Geometry, tags: dict[str, str]) -> Iterator[tuple[str, str, shapely.Geometry]]:
    """Yield each layer that a feature belongs to, with its kind and its shape there."""
    is_area = shapely.get_dimensions(shape) == 2
    is_buried = tags.get("tunnel", "no") != "no" or tags.get("location") == "underground"
    if tags.get("natural") == "coastline":
        yield "coast", "coastline", shape.boundary if is_area else shape
    if not is_area:
        for layer, (key, kinds) in LINES.items():
            if tags.get(key) in kinds and (not is_buried or (key == "waterway" and _is_culvert(shape))):
                yield layer, tags[key], shape
    elif not is_buried:
        if tags.get("building", "no") != "no":
            yield "buildings", tags["building"], shape
        if kinds := tuple(tags[key] for key in ("waterway", "natural", "landuse") if tags.get(key) in _CLASS_OF):
            yield "land", kinds[0], shape


def _is_culvert(line: shapely.Geometry) -> bool:
    return pyproj.Geod(ellps="WGS84").geometry_length(line) <= _LONGEST_CULVERT


def _read_tagged(path: Path, source: str, box: Bounds) -> Iterator[tuple[object, shapely.Geometry, dict[str, str]]]:
    """Yield the id, the shape and the tags of each feature."""
    columns = "osm_id", "osm_way_id", "name", "other_tags", *_KEYS
    with _opened(path, source) as layer:
        # Those are the parts on each side of 180°.
        for _, part in split_into_squares(box, 180):
            about, _, shapes, cells = pyogrio.raw.read(
                layer.address, layer=layer.name, columns=columns, bbox=within_180(part), **layer.options
            )
            for shape, *row in zip(shapely.from_wkb(shapes, on_invalid="ignore"), *cells, strict=True):
                tags = {key: value for key, value in zip(about["fields"], row, strict=True) if value}
                tags |= _OTHER_TAG.findall(tags.get("other_tags", ""))
                if shape is not None and not shape.is_empty:
                    yield (source, tags.get("osm_id"), tags.get("osm_way_id")), shape, tags


@contextmanager
def _opened(path: Path, source: str) -> Iterator[OpenLayer]:
    require_readable(str(path))
    try:
        with warnings.catch_warnings(action="ignore"), open_layer(str(path), source, "", None, None) as layer:
            yield layer
    except (RuntimeError, ValueError) as error:
        reason = "" if isinstance(error, InputError) else f": {str(error).rstrip('.')}"
        raise InputError(
            f"{path} cannot be read as OpenStreetMap data{reason}. Give a whole .osm.pbf or .osm file."
        ) from None
