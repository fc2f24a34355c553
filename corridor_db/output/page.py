"""The page that every HTML report is made on. Its template escapes all text."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from corridor_db.geometry.grid import name_of
from corridor_db.output import maps, saving
from corridor_db.output.tables import TextTable
from corridor_db.results.result import Ground, Provenance
from corridor_db.spec.paths import files_named
from corridor_db.spec.stamps import Stamps


class Part(NamedTuple):
    """A part of a report, with whichever of these it has, in this order."""

    heading: str = ""
    paragraphs: Sequence[str] = ()
    notes: Sequence[str] = ()
    picture: tuple[Figure, str] | None = None
    """With its description."""
    table: TextTable | None = None
    listing: str = ""
    level: int = 2


def write_page(modes: Iterable[str], parts: Iterable[Part], path: Path) -> None:
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    pages.filters["png"] = lambda figure: base64.b64encode(maps.render(figure)).decode()
    page = pages.get_template("report.html").render(title=", ".join(modes), parts=parts, version=version("corridor-db"))
    saving.save_bytes(path, page.encode(errors="backslashreplace"))


def describe_inputs(ground: Ground, provenance: Provenance) -> Iterator[Part]:
    grid, stamps = ground.surface.grid, provenance.stamps
    cell = ground.units.width.with_symbol(grid.cell_size, ".4g")
    crs = name_of(grid.crs) if grid.crs else "map units"
    # After those that the study names come their parts, such as a shapefile's table and a VRT's sources.
    files = [*(file for name in stamps.names for file in files_named(name) if file in stamps.files), *stamps.files]
    rows = [[Path(file).name, f"{stamps.files[file].size:,}", _digest(file, stamps)] for file in dict.fromkeys(files)]
    table = [["File", "Bytes", "SHA-256, first 16 digits"], *rows] if rows else None
    yield Part(
        "Inputs and settings",
        [f"The grid has {grid.columns:,} × {grid.rows:,} cells of {cell}, in {crs}."],
        table=table,
    )
    if provenance.study_file:
        repeat = f"To repeat the work, save this as study.toml and run: corridor-db {provenance.command} study.toml"
        yield Part(
            paragraphs=[repeat if provenance.command else "This was asked of a stored study:"],
            listing=provenance.study_file,
        )


def _digest(path: str, stamps: Stamps) -> str:
    """Take the checksum of a file, if it still is the one that was read."""
    if stamps.is_current(path):
        with suppress(OSError), Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return "unknown: the file has changed since it was read"
