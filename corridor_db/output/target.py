"""Where output goes. It imports nothing heavy, so that a bad path is refused before the work starts."""

import os
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.extras import require_cad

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
_TABLE_WORDS = {"curves": r"curve|(?<![a-z])pis?(?![a-z])", "crossings": "crossing|schedule"}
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
    """Which a CSV file gets, of "impacts", "crossings" and "curves". Where there are several, its name tells."""
    held = {"impacts": has_impacts, "crossings": has_crossings, "curves": has_curves}
    if not (tables := [name for name, is_held in held.items() if is_held]):
        raise InputError(
            f"{path} would hold the impact table or that of curves, and there is none. "
            "Name a layer with --impact, or for route add --align."
        )
    named = (name for name in _TABLE_WORDS if name in tables and re.search(_TABLE_WORDS[name], path.stem.lower()))
    return next(named, tables[0])


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another folder.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path. What is written there takes the place of `path` only once it is whole."""
    with tempfile.TemporaryDirectory(prefix=".corridor-db-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        for written in Path(folder).iterdir():
            written.replace(path.with_name(written.name))
