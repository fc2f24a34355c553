"""One self-contained HTML page to hand over."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from corridor_db.geometry.stencil import stencils_over
from corridor_db.output import maps, sections, tables
from corridor_db.output.page import how_to_repeat, inputs_section, picture, table, tag, write_page
from corridor_db.output.units import units_of
from corridor_db.palette import amount, colour_of
from corridor_db.routing.result import Result
from corridor_db.spec.study_file import content_of


def write(result: Result, path: Path) -> None:
    write_page(result.modes, _sections(result), path)


def _sections(result: Result) -> Iterator[str]:
    proof = "It is proven optimal for its geometry." if result.proven_optimal else "It is not proven optimal."
    units = units_of(result)
    more = [proof, *tables.chosen_ends(result), *tables.against_grid(result), *tables.stations(result)]
    yield tag(
        "p",
        f"The corridor is {units.length.with_symbol(result.length)} long, has {tables.shape_of(result)} "
        f"and costs {amount(result.cost)}. {' '.join(more)}",
    )
    for note in result.notes:
        yield tag('p class="notice"', note)
    under = "the terrain, with its long section" if result.sections else "the cost surface"
    yield picture(maps.corridor_map(result), f"Map of the corridor over {under}")
    yield tag("h2", "Modes, from left to right") + table(tables.modes(result))
    if result.curves:
        yield tag("h2", "Points of intersection and curves") + table(tables.curves(result))
    if result.plan and len(vertical := tables.vertical_curves(result)) > 1:
        yield tag("h2", "Grades and vertical curves") + table(vertical)
    if result.sections:
        yield tag("h2", "Grades and earthworks") + table(tables.terrain(result))
    if len(structures := tables.structures(result)) > 1:
        yield tag("h2", "Bridges and tunnels") + table(structures)
    if result.crossings:
        yield tag("h2", "Crossings") + table(tables.crossings(result))
    if result.land_cost or not result.sections:
        yield tag("h2", "Cost along the route") + picture(_land_along(result), "Land cost along the route")
    if result.alternatives:
        yield tag("h2", "Alternatives") + table(tables.ranked(result))
    if result.impacts:
        yield tag("h2", "Impacts")
        for layer, rows in tables.impacts(result).items():
            yield tag("h3", layer) + table(rows)

    yield from inputs_section(result.grid, units, result.settings)
    command = "price" if result.solver == "none" else "route"
    # One of a set of corridors has no origin in its settings. The set's own report says how to repeat it.
    if result.settings is not None and (command == "price" or result.settings.query.has_origin):
        content = content_of(result.settings, "study", "query", *["pricing"] * (command == "price"))
        yield from how_to_repeat(command, content)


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
            xlabel=sections.label_of_axis(result), ylabel=f"Land cost a {unit.word}", xlim=(0, along[-1])
        )
        for number, strip in enumerate(result.modes.values()):
            top = below.copy()
            for columns, rows, shares in stencils_over(grid.to_grid(strip.polygon).intersection(inside)):
                paid = np.nan_to_num(result.ground.rasters[strip.name][rows, columns], posinf=0) * shares
                places = along[nearest.query(np.column_stack([columns, rows]) + 0.5)[1]]
                top += np.histogram(places, ends, weights=paid)[0] / ends[1]
            axes.stairs(top, ends, baseline=below, fill=True, color=colour_of(number), label=f" {strip.name}")
            below = top
        sections.mark_stations(axes, result, result.stationing)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
