"""The parts that every HTML report is made of."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import tomli_w
from matplotlib.figure import Figure

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.geometry.grid import Grid, name_of
from corridor_db.output import maps, saving
from corridor_db.output.units import Units
from corridor_db.spec.paths import files_named
from corridor_db.spec.settings import Settings
from corridor_db.spec.stamps import Stamps


def write_page(modes: Iterable[str], parts: Iterable[str], path: Path) -> None:
    page = Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
        title=escape(", ".join(modes)), body="\n".join(parts), version=version("corridor-db")
    )
    saving.save_bytes(path, page.encode(errors="backslashreplace"))


def inputs_section(grid: Grid, units: Units, settings: Settings | None) -> Iterator[str]:
    yield tag("h2", "Inputs and settings")
    yield tag(
        "p",
        f"The grid has {grid.columns:,} × {grid.rows:,} cells of {units.width.with_symbol(grid.cell_size, '.4g')}, "
        f"in {name_of(grid.crs) if grid.crs else 'map units'}.",
    )
    stamps = settings.stamps if settings else Stamps()
    # After those that the study names come their parts, such as a shapefile's table and a VRT's sources.
    files = [*(file for name in stamps.names for file in files_named(name) if file in stamps.files), *stamps.files]
    if rows := [
        [Path(file).name, f"{stamps.files[file].size:,}", _digest(file, stamps)] for file in dict.fromkeys(files)
    ]:
        yield table([["File", "Bytes", "SHA-256, first 16 digits"], *rows])


def how_to_repeat(command: str, content: Mapping[str, object]) -> Iterator[str]:
    yield tag("p", f"To repeat the work, save this as study.toml and run: corridor-db {command} study.toml")
    if (shown := shareable(content)) != content:
        yield tag("p", f"Passwords and tokens are shown as {HIDDEN}. Put yours in their place.")
    yield tag("pre", tomli_w.dumps(shown))


def shareable(value: Any) -> Any:
    """The content of a study file, without passwords and tokens."""
    if isinstance(value, dict):
        return {key: shareable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shareable(item) for item in value]
    return without_credentials(value) if isinstance(value, str) else value


def tag(opening: str, text: str) -> str:
    return f"<{opening}>{escape(text)}</{opening.split()[0]}>"


def table(rows: Sequence[Iterable[str]]) -> str:
    cells = ("".join(tag("td" if number else "th", cell) for cell in row) for number, row in enumerate(rows))
    return f'<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in cells)}</table></div>'


def picture(figure: Figure, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(maps.render(figure)).decode()}">'


def _digest(path: str, stamps: Stamps) -> str:
    """Take the checksum of a file, if it still is the one that was read."""
    with suppress(OSError), Path(path).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        if stamps.is_current(path):
            return digest
    return "unknown: the file has changed since it was read"
