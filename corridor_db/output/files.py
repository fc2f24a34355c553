"""Writing a corridor in the format that a file's extension names."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

from corridor_db.output import csv_files, saving, target
from corridor_db.output.comparison import Contender
from corridor_db.output.layers import Key, layers_with_alternatives, merged_layers
from corridor_db.output.vectors import require_crs, write_layers
from corridor_db.results.result import Result

_WRITERS = {".xml": "cad.landxml", ".dxf": "cad.dxf", ".ifc": "cad.ifc", ".kmz": "kmz"}
"""Modules that are imported only when they are needed, since their libraries are slow to load or may be missing."""


def write(result: Result, path: Path, contenders: Sequence[Contender] = ()) -> None:
    """A report compares the corridor with any `contenders`, in place of its own alternatives."""
    target.check(path, target.CORRIDORS, result.provenance.stamps.files)
    kind = path.suffix.lower()
    if kind == ".html":
        from corridor_db.output import report

        report.write(result, path, contenders)
    elif kind == ".csv":
        csv_files.write(result, path)
    elif kind in _WRITERS:
        labelled = {f"alternative {rank}": other for rank, other in enumerate(result.alternatives, 2)}
        write_drawing({"": result} | labelled, path)
    elif kind != ".gpkg" and result.alternatives:
        write_all(dict(enumerate([result, *result.alternatives], 1)), "rank", path)
    else:
        write_layers(layers_with_alternatives(result), result.crs, path)


def write_drawing(labelled: Mapping[str, Result], path: Path) -> None:
    """For CAD or Google Earth. Each corridor's label, unless it is empty, goes into the names of its parts."""
    kind = path.suffix.lower()
    if kind == ".kmz":
        require_crs(next(iter(labelled.values())).crs, path)
    with saving.replacing(path) as scratch:
        import_module(f"corridor_db.output.{_WRITERS[kind]}").write(labelled, scratch)


def write_all(results: Mapping[Key, Result], kind: str, path: Path) -> None:
    write_layers(merged_layers(results, kind), next(iter(results.values())).crs, path)
