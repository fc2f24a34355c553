"""Where output goes. It imports nothing heavy, so that a bad path is refused before the work starts."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.extras import require_cad
from corridor_db.notes import warn

VECTORS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".kml": "KML",
}
PICTURES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
RASTERS = (".tif", ".tiff")
CAD = (".xml", ".dxf", ".ifc")
CORRIDORS = (*VECTORS, ".kmz", *CAD, ".html", ".csv")
_TABLE_WORDS = {"curves": r"curve|(?<![a-z])pis?(?![a-z])", "crossings": "crossing|schedule", "impacts": "impact"}
_TITLES = {
    "curves": "the table of curves",
    "crossings": "the crossing schedule",
    "impacts": "the impact table",
    "sites": "the table of sites or branches",
}
CELL_MAPS = (*RASTERS, *VECTORS, *PICTURES)
SETS = (*CORRIDORS, *PICTURES)
SERVED = (*CELL_MAPS, ".html", ".csv")


def check(path: Path, extensions: Collection[str], inputs: Iterable[str | Path] = ()) -> None:
    kind = path.suffix.lower()
    if kind not in extensions:
        remedy = "Use --plot for a map" if kind in PICTURES else f"End its name in {', '.join(extensions)}"
        raise InputError(f"Cannot tell what to write to {path}. {remedy}.")
    require_cad(kind, path)
    # A GeoPackage keeps its other layers, so it can hold the inputs too.
    if kind != ".gpkg" and path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of the study. Write to another file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: it is a folder, or its folder is read-only. Choose another place.")


def table_for(path: Path, *, has_impacts: bool, has_crossings: bool, has_curves: bool) -> str:
    """Choose a route's table for a CSV file, of "impacts", "crossings" and "curves". The file's name tells which."""
    held = {"impacts": has_impacts, "crossings": has_crossings, "curves": has_curves}
    tables, named = [name for name, is_held in held.items() if is_held], _tables_named(path)
    if chosen := [name for name in named if held[name]]:
        return chosen[0]
    # A line that is no alignment still has its angle points.
    if "curves" in named:
        return "curves"
    if not tables:
        raise InputError(
            f"{path} would hold the impact table or that of curves, and there is none. "
            "Name a layer with --impact, or for route add --align."
        )
    note_if_misnamed(path, tables[0])
    return tables[0]


def note_if_misnamed(path: Path, table: str) -> None:
    if (named := _tables_named(path)) and table not in named:
        warn(f"{path} holds {_TITLES[table]}, and not {_TITLES[named[0]]}, as its name might suggest.")


def _tables_named(path: Path) -> list[str]:
    return [table for table, words in _TABLE_WORDS.items() if re.search(words, path.stem.lower())]


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another folder.") from None
