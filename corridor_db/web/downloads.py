"""The files that a question can be downloaded as. A request only chooses among their names."""

import io
import json
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.extras import CAD_LIBRARIES
from corridor_db.output import cell_maps, files, maps, rasters
from corridor_db.progress import Progress
from corridor_db.routing.result import Result
from corridor_db.web.question import Question
from corridor_db.web.served import Served

TITLES = {
    "corridor.gpkg": "GeoPackage",
    "corridor.geojson": "GeoJSON",
    "corridor.shp.zip": "Shapefile",
    "corridor.fgb": "FlatGeobuf",
    "corridor.kml": "KML",
    "corridor.kmz": "KMZ",
    "corridor.xml": "LandXML",
    "corridor.dxf": "DXF",
    "corridor.ifc": "IFC",
    "report.html": "Report",
    "map.png": "Map as PNG",
    "map.jpg": "Map as JPEG",
    "map.svg": "Map as SVG",
    "map.pdf": "Map as PDF",
    "figures.json": "Figures as JSON",
    "impacts.csv": "Impact table",
    "crossings.csv": "Crossing schedule",
    "curves.csv": "Table of curves",
    "costs.zip": "Cost rasters",
    "zone.gpkg": "Zone as GeoPackage",
    "zone.geojson": "Zone as GeoJSON",
    "zone.tif": "Zone as GeoTIFF",
    "zone.png": "Zone as PNG",
    "study.toml": "Study file",
    "study.zip": "Study file with its data",
}
OF_THE_ZONE = {name: title for name, title in TITLES.items() if name.startswith("zone.")}


def offered(study: Served, result: Result) -> dict[str, str]:
    """Those that a corridor has."""
    held = {
        "impacts.csv": bool(result.settings and result.settings.query.impacts),
        "crossings.csv": result.ground.surface.lines is not None,
        "curves.csv": result.plan is not None,
        **dict.fromkeys(("corridor.kml", "corridor.kmz"), result.crs is not None),
        **{f"corridor{kind}": find_spec(library) is not None for kind, library in CAD_LIBRARIES.items()},
        **{name: name == study.study_file for name in ("study.toml", "study.zip")},
    }
    return {name: title for name, title in TITLES.items() if held.get(name, name not in OF_THE_ZONE)}


def content_of(name: str, study: Served, question: Question, progress: Progress) -> bytes:
    with tempfile.TemporaryDirectory(prefix="corridor-db-") as scratch:
        folder = Path(scratch)
        _write(folder / name.removesuffix(".zip"), name, study, question, progress)
        if not name.endswith(".zip"):
            return (folder / name).read_bytes()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(folder.iterdir()):
                archive.write(path, path.name)
        return packed.getvalue()


def _write(path: Path, name: str, study: Served, question: Question, progress: Progress) -> None:
    if name in OF_THE_ZONE:
        cell_maps.write(study.zone(question, progress), path)
    # A question that has no route has these too.
    elif name == study.study_file:
        study.write_study(question, path.parent, progress)
    elif name == "costs.zip":
        grid, costs, *_ = study.problem(question, progress).surface
        for own, raster in zip(rasters.cost_paths(path.parent, study.layout.names), costs, strict=True):
            rasters.write_raster(grid, raster, own)
    elif name not in (names := offered(study, result := study.route(question, progress))):
        raise InputError(f"This corridor has no {name}. It has {', '.join(names)}.")
    elif name == "figures.json":
        path.write_text(json.dumps(files.figures(result), indent=2), "utf-8")
    elif name.startswith("map."):
        maps.plot(result, path)
    else:
        files.write(result, path)
