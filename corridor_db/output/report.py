"""One self-contained HTML page to hand over."""

import base64
import hashlib
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import shapely
import tomli_w
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.geometry.grid import name_of
from corridor_db.geometry.stencil import stencils_over
from corridor_db.output import maps, tables, target
from corridor_db.output.units import units_of
from corridor_db.palette import amount, colour_of
from corridor_db.routing.result import Result
from corridor_db.spec.study_file import content_of


def write(result: Result, path: Path) -> None:
    page = Template(Path(__file__).with_suffix(".html").read_text("utf-8")).substitute(
        title=escape(", ".join(result.modes)), body="\n".join(_sections(result)), version=version("corridor-db")
    )
    with target.replacing(path) as scratch:
        scratch.write_text(page, "utf-8")


def _sections(result: Result) -> Iterator[str]:
    proof = "It is proven optimal for its geometry." if result.proven_optimal else "It is not proven optimal."
    units = units_of(result)
    yield _tag(
        "p",
        f"The corridor is {units.length.with_symbol(result.length)} long, has {tables.shape_of(result)} "
        f"and costs {amount(result.cost)}. {' '.join([proof, *tables.against_grid(result)])}",
    )
    for note in result.notes:
        yield _tag('p class="notice"', note)
    under = "the terrain, with its long section" if result.sections else "the cost surface"
    yield _picture(maps.corridor_map(result), f"Map of the corridor over {under}")
    yield _tag("h2", "Modes, from left to right") + _table(tables.modes(result))
    if result.curves:
        yield _tag("h2", "Points of intersection and curves") + _table(tables.curves(result))
    if result.plan and len(vertical := tables.vertical_curves(result)) > 1:
        yield _tag("h2", "Grades and vertical curves") + _table(vertical)
    if result.sections:
        yield _tag("h2", "Grades and earthworks") + _table(tables.terrain(result))
    if len(structures := tables.structures(result)) > 1:
        yield _tag("h2", "Bridges and tunnels") + _table(structures)
    if result.crossings:
        yield _tag("h2", "Crossings") + _table(tables.crossings(result))
    if result.land_cost or not result.sections:
        yield _tag("h2", "Cost along the route") + _picture(_land_along(result), "Land cost along the route")
    if result.alternatives:
        yield _tag("h2", "Alternatives") + _table(tables.ranked(result))
    if result.impacts:
        yield _tag("h2", "Impacts")
        for layer, table in tables.impacts(result).items():
            yield _tag("h3", layer) + _table(table)

    grid = result.grid
    yield _tag("h2", "Inputs and settings")
    yield _tag(
        "p",
        f"The grid has {grid.columns:,} × {grid.rows:,} cells of {units.width.with_symbol(grid.cell_size, '.4g')}, "
        f"in {name_of(grid.crs) if grid.crs else 'map units'}.",
    )
    if files := [path for path in map(Path, result.inputs) if path.is_file()]:
        yield _table(
            [
                ["File", "Bytes", "SHA-256, first 16 digits"],
                *([file.name, f"{file.stat().st_size:,}", _digest(file)] for file in files),
            ]
        )
    if result.settings is not None:
        command = "price" if result.solver == "none" else "route"
        content = content_of(result.settings, "study", "query", *["pricing"] * (command == "price"))
        yield _tag("p", f"To repeat the work, save this as study.toml and run: corridor-db {command} study.toml")
        if (shareable := _shareable(content)) != content:
            yield _tag("p", f"Passwords and tokens are shown as {HIDDEN}. Put yours in their place.")
        yield _tag("pre", tomli_w.dumps(shareable))


def _shareable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _shareable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_shareable(item) for item in value]
    return without_credentials(value) if isinstance(value, str) else value


def _tag(opening: str, text: str) -> str:
    return f"<{opening}>{escape(text)}</{opening.split()[0]}>"


def _table(rows: Sequence[Iterable[str]]) -> str:
    cells = ("".join(_tag("td" if number else "th", cell) for cell in row) for number, row in enumerate(rows))
    return f'<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in cells)}</table></div>'


def _picture(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    maps.render(figure, data)
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _land_along(result: Result) -> Figure:
    """Each cell's cost counts at the nearest point of the centre line."""
    grid, unit = result.grid, units_of(result).length
    line = shapely.get_coordinates(shapely.segmentize(grid.to_grid(result.centerline), 0.5))
    along = np.cumsum([0, *np.hypot(*np.diff(line, axis=0).T)]) * grid.cell_size / unit.size
    ends = np.linspace(0, along[-1], int(np.clip(result.length / grid.cell_size / 6, 1, 150)) + 1)
    nearest, inside, below = KDTree(line), shapely.box(0, 0, grid.columns, grid.rows), np.zeros(len(ends) - 1)
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(9, 3.2), layout="constrained")
        axes = figure.add_subplot(
            xlabel=f"{unit.word.capitalize()}s from the origin", ylabel=f"Land cost a {unit.word}", xlim=(0, along[-1])
        )
        for number, strip in enumerate(result.modes.values()):
            top = below.copy()
            for columns, rows, shares in stencils_over(grid.to_grid(strip.polygon).intersection(inside)):
                paid = np.nan_to_num(result.ground.rasters[strip.name][rows, columns], posinf=0) * shares
                places = along[nearest.query(np.column_stack([columns, rows]) + 0.5)[1]]
                top += np.histogram(places, ends, weights=paid)[0] / ends[1]
            axes.stairs(top, ends, baseline=below, fill=True, color=colour_of(number), label=f" {strip.name}")
            below = top
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
