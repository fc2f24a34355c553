"""One self-contained HTML page to hand over."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from corridor_db.geometry.stencil import stencils_over
from corridor_db.output import cross_sections, line_diagram, maps, sections, tables
from corridor_db.output.comparison import (
    Contender,
    compare_assumptions,
    compare_figures,
    contender_for,
    contenders_in,
    explain_lengths,
)
from corridor_db.output.page import Part, describe_assumptions, describe_inputs, list_notes, write_page
from corridor_db.output.text_tables import with_unit
from corridor_db.palette import colour_of, counted
from corridor_db.results.records import TABLES
from corridor_db.results.result import Result
from corridor_db.results.sharing import Junction, SharedStretch


def write(result: Result, path: Path, contenders: Sequence[Contender] = ()) -> None:
    """Report on one corridor, and compare it with the other `contenders`. By default those are its alternatives."""
    contenders = contenders or contenders_in(result)
    own = contender_for(result, contenders)
    is_named = len(contenders) > 1 or own.label != "Alternative 1"
    subtitle = result.provenance.study_name, own.label if is_named else "", result.provenance.date
    write_page(
        result.modes, subtitle, [*_decision(result, contenders), *_details(result)], result.ground.display.credits, path
    )


def _decision(result: Result, contenders: Sequence[Contender]) -> Iterator[Part]:
    """Yield the pages to decide from: the answer, the comparison, the assumptions and the notes."""
    proof = f"It is {result.proof}{' for its geometry' if result.proof == 'proven optimal' else ''}."
    size = f"The corridor is {result.units.length.with_symbol(result.length)} long, has {tables.shape_of(result)}"
    summary = [f"{size} and costs {result.money(result.cost)}.", proof, *tables.sentences(result)]
    summary += [f"It is alternative {result.rank} of its search."] if result.rank > 1 else []
    summary += (
        [f"Read it with its {counted(len(result.notes), 'note')}, after the assumptions."] if result.notes else []
    )
    picture = maps.corridor_map(result, contenders, with_sections=False)
    under = "the terrain" if result.sections else "the cost surface"
    yield Part(
        "",
        [" ".join(summary)],
        [result.failure] if result.failure else [],
        (picture, f"Map of the corridor over {under}"),
    )
    yield Part("Cost by mode, from left to right, and by term", table=tables.modes(result), level=3)
    if result.has_branches:
        yield Part(
            "Who shares which stretch",
            [line_diagram.CAPTION],
            picture=(line_diagram.draw_alone(result), "Line diagram"),
        )
        yield Part(table=tables.of_records(result, SharedStretch), text_columns=2)
        yield Part(table=tables.of_records(result, Junction), text_columns=3)
    colours = {each.label: each.colour for each in contenders} if len(contenders) > 1 else {}
    yield Part(
        "Comparison" if colours else "At a glance", table=compare_figures(contenders), colours=colours, starts_page=True
    )
    yield Part(paragraphs=[explain_lengths(result.units)])
    changes = compare_assumptions(contenders)
    # Alternatives differ in nothing but their number.
    if len(changes) > 2 or (len(changes) == 2 and changes[1][0] != "Alternative"):
        yield Part("What was changed", table=changes, colours=colours)
    yield from describe_assumptions(result.provenance)
    yield from list_notes(result.notes_by_importance)


def _details(result: Result) -> Iterator[Part]:
    yield Part("Bill of quantities")
    yield from (Part(name, table=tables.bill_of_quantities(result, name), level=3) for name in result.modes)
    for number, (sheet, title) in enumerate(sections.draw_sheets(result)):
        yield Part("" if number else "Long section", picture=(sheet, title))
    if result.cross_sections:
        yield from _earthworks(result)
    shown = [TABLES[name].title for name in ("stretches", "junctions")]
    yield from (Part(title, table=table) for title, table in tables.details(result).items() if title not in shown)
    if result.is_aligned and len(vertical := tables.vertical_curves(result)) > 1:
        yield Part("Grades and vertical curves", table=vertical)
    if (result.land_cost or not result.sections) and result.ground.is_known and not result.has_branches:
        yield Part("Cost along the route", picture=(_land_along(result), "Land cost along the route"))
    if result.alternatives:
        yield Part("Alternatives", table=tables.ranked(result))
    if impacts := tables.impacts(result):
        yield Part("Impacts")
        yield from (Part(layer, table=table, text_columns=2, level=3) for layer, table in impacts.items())
    yield from describe_inputs(result.provenance, result.rank)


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
            xlabel=sections.label_of_axis(result),
            ylabel=with_unit(f"Land cost a {unit.word}", result.currency),
            xlim=(0, along[-1]),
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
        axes.yaxis.set_major_formatter("{x:,.10g}")
        sections.mark_stations(axes, result, result.stationing)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
