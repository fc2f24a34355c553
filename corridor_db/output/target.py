"""Where output goes. It imports nothing heavy, so that a bad path is refused before the work starts."""

import os
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from corridor_db.errors import InputError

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
CORRIDORS = (*VECTORS, ".html", ".csv")
CELL_MAPS = (*RASTERS, *VECTORS, *PICTURES)


def check(path: Path, extensions: Collection[str], inputs: Iterable[str | Path] = ()) -> None:
    kind = path.suffix.lower()
    if kind not in extensions:
        remedy = "Use --plot for a map" if kind in PICTURES else f"End its name in {', '.join(extensions)}"
        raise InputError(f"Cannot tell what to write to {path}. {remedy}.")
    # A GeoPackage keeps its other layers, so it can hold the inputs too.
    if kind != ".gpkg" and path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of the study. Write to another file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: it is a folder, or its folder is read-only. Choose another place.")


def is_schedule(path: Path, *, has_crossings: bool, has_impacts: bool) -> bool:
    """Whether a CSV file gets the crossing schedule, and not the impact table. Where there are both, its name tells."""
    if not (has_crossings or has_impacts):
        raise InputError(f"{path} would hold the impact table, and there is none. Name a layer with --impact.")
    return has_crossings and (not has_impacts or any(word in path.stem.lower() for word in ("crossing", "schedule")))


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
