"""A layer's CRS: the one that the study names, the file's own, or one in a file beside it."""

import re
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pyproj
import rasterio

from corridor_db.errors import InputError
from corridor_db.geometry.grid import name_of
from corridor_db.inputs.text import decoded
from corridor_db.notes import collecting, warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.paths import is_address

_SUFFIXES = (".prj", ".qpj", ".wkt", ".proj4", ".proj", ".crs", ".epsg")
_MAX_BYTES = 100_000


def crs_of(path: str, address: str, own: str | None, named: str | int | None) -> pyproj.CRS | None:
    """`path` is the file's name for messages, and `address` is where GDAL finds it."""
    found = _parsed(own) if own else None
    if (crs := optional_crs(named)) is not None:
        if found is not None and not found.equals(crs, ignore_axis_order=True):
            warn(f"{path} is read in {name_of(crs)}, as its crs key says, and not in its own {name_of(found)}.")
        return crs if crs.geodetic_crs else None
    if found is not None:
        return found
    for name, text in sidecars_of(address).items():
        if (found := _parsed(text) or _from_arcinfo(text)) is not None:
            return found
        warn(f"{name} holds no CRS that places {path} on the globe, so it is not used.")
    return None


def sidecars_of(address: str) -> dict[str, str]:
    """The text of each file such as dem.prj or dem.tif.prj, by name."""
    zipped = re.fullmatch(r"/vsizip/\{(.*)\}/(.*)", address)
    file = zipped[2] if zipped else address.removeprefix("/vsigzip/")
    if is_address(file):
        return {}
    stems = dict.fromkeys([file.removesuffix(Path(file).suffix), file])
    found = {}
    for name in (stem + spelled for suffix in _SUFFIXES for stem in stems for spelled in (suffix, suffix.upper())):
        place = zipfile.Path(zipped[1], name) if zipped else Path(name)
        with suppress(OSError, InputError), place.open("rb") as opened, collecting(apart=True, quietly=True):
            found[Path(name).name] = decoded(opened.read(_MAX_BYTES), name).strip()
    return found


def _parsed(text: str) -> pyproj.CRS | None:
    # PROJ would take any word for part of the name of some CRS.
    if not re.search(r"[\[{:=]|^\d+$", text):
        return None
    try:
        crs = pyproj.CRS(int(text) if text.isdecimal() else text)
    except pyproj.exceptions.CRSError:
        return None
    return crs if crs.geodetic_crs and not crs.name.startswith("Undefined") else None


def _from_arcinfo(text: str) -> pyproj.CRS | None:
    """The older .prj files of ArcInfo are lines such as "Projection UTM", which only GDAL reads."""
    if not text.lower().startswith("projection"):
        return None
    with tempfile.TemporaryDirectory() as folder, suppress(rasterio.errors.CRSError), rasterio.Env():
        Path(folder, "old.prj").write_text(text, "utf-8")
        return _parsed(rasterio.crs.CRS.from_user_input(f"ESRI::{Path(folder, 'old.prj')}").to_wkt())
    return None
