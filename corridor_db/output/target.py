"""Where output goes. It imports nothing heavy, so that a bad path is refused before the work starts."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.extras import require_cad
from corridor_db.messages import Message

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
CELL_MAPS = (*RASTERS, *VECTORS, *PICTURES)
SETS = (*CORRIDORS, *PICTURES)
SERVED = (*CELL_MAPS, ".html", ".csv")


def check(path: Path, extensions: Collection[str], inputs: Iterable[str | Path] = ()) -> None:
    kind = path.suffix.lower()
    if kind not in extensions:
        remedy = Message("Use {plot} for a map") if kind in PICTURES else f"End its name in {', '.join(extensions)}"
        raise InputError(Message("Cannot tell what to write to {path}. {remedy}.", path=str(path), remedy=remedy))
    require_cad(kind, path)
    # A GeoPackage keeps its other layers, so it can hold the inputs too.
    if kind != ".gpkg" and path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of the study. Write to another file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: it is a folder, or its folder is read-only. Choose another place.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another folder.") from None
