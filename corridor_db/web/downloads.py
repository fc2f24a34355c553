"""The files that a question can be downloaded as. A request only chooses among their names."""

import io
import json
import tempfile
import zipfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from corridor_db.design import TABLES
from corridor_db.errors import InputError
from corridor_db.extras import CAD_LIBRARIES
from corridor_db.output import cell_maps, files, maps
from corridor_db.output.figures import figures_of
from corridor_db.results.result import Result
from corridor_db.tasks import routes
from corridor_db.web.choice import Choice
from corridor_db.web.study import WebStudy

_CORRIDORS = {"gpkg": "GeoPackage", "geojson": "GeoJSON", "shp.zip": "Shapefile", "fgb": "FlatGeobuf", "kml": "KML"}
_CORRIDORS |= {"kmz": "KMZ", "xml": "LandXML", "dxf": "DXF", "ifc": "IFC"}
_FORMATS = _CORRIDORS | {"png": "PNG", "jpg": "JPEG", "svg": "SVG", "pdf": "PDF", "tif": "GeoTIFF"}
OF_THE_ZONE = {f"zone.{kind}": f"Zone as {_FORMATS[kind]}" for kind in ("gpkg", "geojson", "tif", "png")}
TITLES = {
    **{f"corridor.{kind}": title for kind, title in _CORRIDORS.items()},
    "report.html": "Report",
    **{f"map.{kind}": f"Map as {_FORMATS[kind]}" for kind in ("png", "jpg", "svg", "pdf")},
    "figures.json": "Figures as JSON",
    **{f"{name}.csv": f"Table of {name}" for name, table in TABLES.items() if table.csv_name},
    "costs.zip": "Cost rasters",
    **OF_THE_ZONE,
    "study.toml": "Study file",
    "study.zip": "Study file with its data",
}


def offered(study: WebStudy, result: Result) -> dict[str, str]:
    """Those that a corridor has."""
    held = {
        **{f"{name}.csv": name in result.records for name in TABLES},
        **dict.fromkeys(("corridor.kml", "corridor.kmz"), result.crs is not None),
        **{f"corridor{kind}": find_spec(library) is not None for kind, library in CAD_LIBRARIES.items()},
        **{name: name == study.study_file for name in ("study.toml", "study.zip")},
    }
    return {name: title for name, title in TITLES.items() if held.get(name, name not in OF_THE_ZONE)}


def make_download(name: str, choice: Choice) -> bytes:
    with tempfile.TemporaryDirectory(prefix="corridor-db-") as scratch:
        folder = Path(scratch)
        _write(folder / name.removesuffix(".zip"), name, choice)
        if not name.endswith(".zip"):
            return (folder / name).read_bytes()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(folder.iterdir()):
                archive.write(path, path.name)
        return packed.getvalue()


def _write(path: Path, name: str, choice: Choice) -> None:
    study, question, progress = choice.study, choice.question, choice.progress
    if name in OF_THE_ZONE:
        cell_maps.write(study.run(routes.zone, question, progress), path)
    # A question that has no route has these too.
    elif name == study.study_file:
        study.write_study(question, choice.rank, path.parent, progress)
    elif name == "costs.zip":
        study.run(partial(routes.write_costs, folder=path.parent), question, progress)
    elif name not in (names := offered(study, result := choice.result)):
        raise InputError(f"This corridor has no {name}. It has {', '.join(names)}.")
    elif name == "figures.json":
        path.write_text(json.dumps(figures_of(result), indent=2), "utf-8")
    elif name.startswith("map."):
        maps.plot(result, path, choice.contenders())
    else:
        files.write(result, path, choice.contenders() if name == "report.html" else ())
