"""The page that every HTML report is made on. Its template escapes all text."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from corridor_db.output import maps, saving
from corridor_db.output.text_tables import LONG_WORD, TextTable, is_number, split_to_fit
from corridor_db.results.result import Provenance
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
    text_columns: int = 1
    """They are set to the left, and repeated in each part of a table that is too wide for a page."""
    colours: Mapping[str, str] = {}
    """For some of the table's headers."""
    listing: str = ""
    level: int = 2
    starts_page: bool = False


def write_page(
    modes: Iterable[str], subtitle: Iterable[str], parts: Iterable[Part], credits: Sequence[str], path: Path
) -> None:
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    pages.filters |= {
        "png": lambda figure: base64.b64encode(maps.render(figure)).decode(),
        "split_to_fit": split_to_fit,
    }
    pages.filters["wrapping"] = _wrapping_of
    page = pages.get_template("report.html").render(
        title=", ".join(modes),
        subtitle=" · ".join(filter(None, subtitle)),
        parts=parts,
        credits=credits,
        version=version("corridor-db"),
    )
    saving.save_bytes(path, page.encode(errors="backslashreplace"))


def _wrapping_of(cell: str) -> str:
    """Give the class that says where a cell's text may be broken."""
    return "whole" if is_number(cell) else "long" if any(len(word) > LONG_WORD for word in cell.split()) else ""


def describe_assumptions(provenance: Provenance) -> Iterator[Part]:
    table = [["Item", "Value"], ["Study", provenance.study_name], ["Date", provenance.date]]
    for subject, rows in groupby(provenance.assumptions, lambda row: row.subject):
        table += [[subject], *([row.item, row.value] for row in rows)]
    if provenance.assumptions:
        yield Part("Assumptions", table=table, text_columns=2, starts_page=True)


def list_notes(groups: Mapping[str, Sequence[str]]) -> Iterator[Part]:
    if groups:
        yield Part("Notes")
    yield from (Part(heading, notes=notes, level=3) for heading, notes in groups.items())


def describe_inputs(provenance: Provenance, rank: int = 1) -> Iterator[Part]:
    stamps = provenance.stamps
    # After those that the study names come their parts, such as a shapefile's table and a VRT's sources.
    files = [*(file for name in stamps.names for file in files_named(name) if file in stamps.files), *stamps.files]
    rows = [[Path(file).name, f"{stamps.files[file].size:,}", _digest(file, stamps)] for file in dict.fromkeys(files)]
    table = [["File", "Bytes", "SHA-256, first 16 digits"], *rows] if rows else None
    if table or provenance.study_file:
        yield Part("Inputs and settings", table=table)
    if provenance.study_file:
        repeat = f"To repeat the work, save this as study.toml and run: corridor-db {provenance.command} study.toml"
        repeat += f" --rank {rank}" if rank > 1 else ""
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
