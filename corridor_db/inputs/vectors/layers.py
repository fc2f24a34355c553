"""Finding the layer that is meant in a vector file, and opening it in a form that GDAL reads whole."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from corridor_db.errors import InputError
from corridor_db.extras import is_installed
from corridor_db.inputs.text import require_readable
from corridor_db.inputs.vectors import filters, kml, osm, parquet
from corridor_db.notes import warn
from corridor_db.spec.paths import is_address, members_of, suffix_of

_ZIPPED = re.compile(r"(?i)(.*\.gdb)/.*|(.*\.(?:shp|gpkg|geojson|fgb|kml|gml|tab|mif|sqlite))")
# GDAL offers the vertices of a GPX file's lines as layers too.
_VERTICES = ("route_points", "track_points")


class OpenLayer(NamedTuple):
    address: str
    name: str
    options: Mapping[str, str] = MappingProxyType({})
    """For GDAL to open it with."""


@contextmanager
def open_layer(
    path: str, name: str | None, prefer: str, where: str | None, attribute: str | None
) -> Iterator[OpenLayer]:
    """Without a `name`, it is the one to `prefer`, or else the only one that has features."""
    suffix = "" if is_address(path) else suffix_of(path)
    with tempfile.TemporaryDirectory() as scratch:
        folder, source, options = Path(scratch), path, {}
        if suffix in (*parquet.SUFFIXES, ".osm"):
            require_readable(path)
        if suffix in parquet.SUFFIXES and (is_installed("pyarrow") or not _has_driver("Parquet")):
            with warnings.catch_warnings(action="ignore"):
                source = str(parquet.copy_as_geopackage(path, folder))
        elif suffix == ".osm" and (source := str(osm.put_in_order(Path(path), folder))) != str(Path(path)):
            # GDAL's own index of nodes takes only rising ids above 0.
            options = {"USE_CUSTOM_INDEXING": "NO"}
        layers = {key: layer._replace(options=options) for key, layer in layers_in(source).items()}
        if name is not None and (gathered := _kml_folder(path, name, layers, folder)):
            yield gathered
            return
        layer = _choose(path, layers, prefer if name is None and prefer in layers else name)
        yield _with_tags(path, layer, where, attribute, folder) if suffix in (".osm", ".pbf") else layer


def layers_in(path: str) -> dict[str, OpenLayer]:
    """By name. In a zip, shapefiles go before other formats, and a name that two layers have gets its folder."""
    from pyogrio import list_layers

    members = dict.fromkeys(hit[1] or hit[2] for name in members_of(path) if (hit := _ZIPPED.fullmatch(name)))
    members = dict.fromkeys([name for name in members if suffix_of(name) == ".shp"] or members)
    addresses = {f"/vsizip/{{{Path(path).resolve()}}}/{name}": name for name in members} or {path: ""}
    with warnings.catch_warnings(action="ignore"):
        layers = [OpenLayer(address, name) for address in addresses for name, kind in list_layers(address) if kind]
    names = [layer.name for layer in layers]
    return {
        layer.name if names.count(layer.name) == 1 else f"{Path(addresses[layer.address]).parent}/{layer.name}": layer
        for layer in layers
    }


def fields_of(layer: OpenLayer) -> list[str]:
    from pyogrio import raw

    return list(raw.read(layer.address, layer=layer.name, max_features=1, **layer.options)[0]["fields"])


def _has_driver(name: str) -> bool:
    from pyogrio import list_drivers

    return name in list_drivers()


def _choose(path: str, layers: Mapping[str, OpenLayer], name: str | None) -> OpenLayer:
    if name in layers or (name is None and len(layers) == 1):
        return layers[name or next(iter(layers))]
    if name is None:
        filled = (key for key, layer in layers.items() if key not in _VERTICES and _has_features(layer))
        if (only := next(filled, None)) and not next(filled, None):
            return layers[only]
    remedy = 'Choose one with layer = "NAME" in a study file, or for an end or sites as FILE#NAME.'
    raise InputError(f"{path} has the layers {list(layers)}. {remedy if layers else 'Give a file with geometries.'}")


def _has_features(layer: OpenLayer) -> bool:
    from pyogrio import errors, raw

    with warnings.catch_warnings(action="ignore"), suppress(errors.CRSError, UnicodeError):
        return len(raw.read(layer.address, layer=layer.name, max_features=1, **layer.options)[2]) > 0
    return True


def _kml_folder(path: str, name: str, layers: Mapping[str, OpenLayer], folder: Path) -> OpenLayer | None:
    content: Path | zipfile.Path = Path(path)
    if len(members := [each for each in members_of(path) if suffix_of(each) == ".kml"]) == 1:
        content = zipfile.Path(path, members[0])
    if is_address(path) or suffix_of(content.name) not in (".kml", ".kmz"):
        return None
    try:
        copy = kml.gather_folder(path, content, name, folder)
    except (ValueError, zipfile.BadZipFile) as error:
        if len(layers) > 1:
            warn(f"Any subfolders of {name!r} in {path} are left out, since {error}. Save it again in Google Earth.")
        return None
    return None if copy is None else next(iter(layers_in(str(copy)).values()))


def _with_tags(path: str, layer: OpenLayer, where: str | None, attribute: str | None, folder: Path) -> OpenLayer:
    from pyogrio import raw

    named = filters.fields_in(where)
    tags = [*(each.field for each in named), *filter(None, [attribute])]
    settings, added = osm.configure_tags(layer.name, tags, [], folder)
    if settings is None:
        return layer
    layer = layer._replace(options={**layer.options, "CONFIG_FILE": str(settings)})
    numbers = [each.field for each in named if each.is_number]
    about, _, _, columns = raw.read(
        layer.address, layer=layer.name, columns=added, read_geometry=False, **layer.options
    )
    for tag, cells in zip(about["fields"], columns, strict=True):
        if not (values := set(cells) - {None}):
            warn(f"None of the {layer.name} in {path} has the tag {tag!r}. Check its spelling and its case.")
        elif tag in numbers and (odd := sorted(value for value in values if not re.fullmatch(r"-?[\d.]+", value))):
            warn(
                f"In {path}, {tag} is not always one number, as in {', '.join(map(repr, odd[:5]))}. The filter goes by "
                "the number that each starts with, or else by 0. To match such values, compare text, as with LIKE."
            )
    osm.configure_tags(layer.name, tags, numbers, folder)
    return layer
