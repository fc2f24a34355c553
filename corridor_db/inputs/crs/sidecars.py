"""A layer's CRS: the one that the study names, the file's own, or one in a file beside it."""

import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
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


def crs_of(path: str, address: str, declared: str | None, named: str | int | None) -> pyproj.CRS | None:
    """`path` is the file's name for messages, and `address` is where GDAL finds it."""
    parsed = _parsed(declared) if declared else None
    if (crs := optional_crs(named)) is not None:
        if parsed is not None and not parsed.equals(crs, ignore_axis_order=True):
            warn(f"{path} is read in {name_of(crs)}, as its crs key says, and not in its own {name_of(parsed)}.")
        return crs if crs.geodetic_crs else None
    if parsed is not None:
        return parsed
    for name, text in sidecars_of(address).items():
        if (parsed := _parsed(text) or _from_arcinfo(text)) is not None:
            return parsed
        warn(f"{name} holds no CRS that places {path} on the globe, so it is not used.")
    return None


def sidecars_of(address: str) -> dict[str, str]:
    """The text of each file such as dem.prj or dem.tif.prj, by name."""
    texts = {}
    for place in files_beside(address, _SUFFIXES):
        with suppress(OSError, InputError), place.open("rb") as opened, collecting(apart=True, quietly=True):
            texts[place.name] = decoded(opened.read(_MAX_BYTES), place.name).strip()
    return texts


def copy_without_crs(address: str, folder: str) -> str:
    """Copy a shapefile into `folder` without its .prj, and return the copy's path."""
    for place in files_beside(address, (".shp", ".shx", ".dbf", ".cpg")):
        with place.open("rb") as source, Path(folder, place.name).open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return str(Path(folder, Path(address).name))


def files_beside(address: str, suffixes: Sequence[str]) -> list[Path | zipfile.Path]:
    zipped = re.fullmatch(r"/vsizip/\{(.*)\}/(.*)", address)
    file = zipped[2] if zipped else address.removeprefix("/vsigzip/")
    if is_address(file):
        return []
    unpacked = re.sub(r"(?i)\.gz$", "", file)
    stems = dict.fromkeys([unpacked.removesuffix(Path(unpacked).suffix), unpacked, file])
    names = [stem + spelled for suffix in suffixes for stem in stems for spelled in (suffix, suffix.upper())]
    if zipped:
        archive = zipfile.Path(zipped[1])
        return [archive / name for name in names if (archive / name).is_file()]
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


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
    with tempfile.TemporaryDirectory() as folder:
        # It does so only beside a file of ArcInfo's, such as this grid of one cell.
        Path(folder, "old.asc").write_text("ncols 1\nnrows 1\nxllcorner 5\nyllcorner 5\ncellsize 2\n0\n", "utf-8")
        Path(folder, "old.prj").write_text(text, "utf-8")
        with rasterio.open(Path(folder, "old.asc")) as grid:
            return _parsed(grid.crs.to_wkt()) if grid.crs else None
