"""One self-contained HTML page to hand over."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from corridor_db.geometry.stencil import stencils_over
from corridor_db.output import cross_sections, maps, sections, tables
from corridor_db.output.page import Part, describe_inputs, write_page
from corridor_db.palette import amount, colour_of
from corridor_db.results.result import Result


def write(result: Result, path: Path) -> None:
    write_page(result.modes, _parts(result), path)


def _parts(result: Result) -> Iterator[Part]:
    proof = f"It is {result.proof}{' for its geometry' if result.proof == 'proven optimal' else ''}."
    size = f"The corridor is {result.units.length.with_symbol(result.length)} long, has {tables.shape_of(result)}"
    summary = " ".join([f"{size} and costs {amount(result.cost)}.", proof, *tables.sentences(result)])
    under = "the terrain, with its long section" if result.sections else "the cost surface"
    yield Part("", [summary], result.notes, (maps.corridor_map(result), f"Map of the corridor over {under}"))
    yield Part("Modes, from left to right", table=tables.modes(result))
    yield Part("Bill of quantities")
    yield from (Part(name, table=tables.bill_of_quantities(result, name), level=3) for name in result.modes)
    if result.cross_sections:
        yield from _earthworks(result)
    yield from (Part(title, table=table) for title, table in tables.details(result).items())
    if result.is_aligned and len(vertical := tables.vertical_curves(result)) > 1:
        yield Part("Grades and vertical curves", table=vertical)
    if (result.land_cost or not result.sections) and result.ground.is_known:
        yield Part("Cost along the route", picture=(_land_along(result), "Land cost along the route"))
    if result.alternatives:
        yield Part("Alternatives", table=tables.ranked(result))
    if impacts := tables.impacts(result):
        yield Part("Impacts")
        yield from (Part(layer, table=table, level=3) for layer, table in impacts.items())
    yield from describe_inputs(result.ground, result.provenance)


def _earthworks(result: Result) -> Iterator[Part]:
    view = "Each is seen towards the destination, with one scale across and up. Decks and tunnels are only sketched."
    if result.edge_ids:
        view += " The slopes are the search's, so a toe may miss the true ground. An alignment has true sections."
    yield Part("Typical cross-sections", [view], picture=(cross_sections.draw_cross_sections(result), "Cross-sections"))
    basis = "Volumes are in place, with no bulking and no spoil from tunnels. Haul, borrow and tips are not priced."
    picture = cross_sections.draw_mass_haul(result), "Mass-haul diagram"
    yield Part("Mass haul", [f"{cross_sections.describe_balance(result)} {basis}"], picture=picture)


def _land_along(result: Result) -> Figure:
    """Each cell's cost counts at the nearest point of the centre line."""
    grid, unit = result.grid, result.units.length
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
            costs = np.zeros_like(below)
            for columns, rows, shares in stencils_over(grid.to_grid(strip.polygon).intersection(inside)):
                paid = np.nan_to_num(result.ground.rasters[strip.name][rows, columns], posinf=0) * shares
                places = along[nearest.query(np.column_stack([columns, rows]) + 0.5)[1]]
                costs += np.histogram(places, ends, weights=paid)[0]
            # A saved route may have had other widths than its study, and so other rasters where it pays by length.
            top = below + costs * strip.cost / (costs.sum() or 1) / ends[1]
            axes.stairs(top, ends, baseline=below, fill=True, color=colour_of(number), label=f" {strip.name}")
            below = top
        sections.mark_stations(axes, result, result.centre.stationing)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
