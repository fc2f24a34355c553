"""The parts that every HTML report is made of."""

import base64
import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import tomli_w
from matplotlib.figure import Figure

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.geometry.grid import Grid, name_of
from corridor_db.output import maps, target
from corridor_db.output.units import Units


def write_page(modes: Iterable[str], parts: Iterable[str], path: Path) -> None:
    page = Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
        title=escape(", ".join(modes)), body="\n".join(parts), version=version("corridor-db")
    )
    with target.replacing(path) as scratch:
        scratch.write_text(page, "utf-8")


def inputs_section(grid: Grid, units: Units, inputs: Sequence[str]) -> Iterator[str]:
    yield tag("h2", "Inputs and settings")
    yield tag(
        "p",
        f"The grid has {grid.columns:,} × {grid.rows:,} cells of {units.width.with_symbol(grid.cell_size, '.4g')}, "
        f"in {name_of(grid.crs) if grid.crs else 'map units'}.",
    )
    if files := [path for path in map(Path, inputs) if path.is_file()]:
        rows = ([file.name, f"{file.stat().st_size:,}", _digest(file)] for file in files)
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
    data = io.BytesIO()
    maps.render(figure, data)
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
