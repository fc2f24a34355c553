"""From a drawn sharing plan to its result: each mode's axis, its share of every term, and the plan's records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from corridor_db.costs.bends import Bends, bends_along
from corridor_db.costs.land import Land, price_shape
from corridor_db.costs.length import Length
from corridor_db.costs.term import LaidLine
from corridor_db.design.builder import design_modes
from corridor_db.design.stage import Brief, ModeCrossing, ModeDesign, Span
from corridor_db.geometry.axis import Axis, Stretch, plan_through
from corridor_db.geometry.kit import length_of
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.stations import points_at
from corridor_db.notes import warn
from corridor_db.progress import Tick
from corridor_db.results.result import Result, Strip
from corridor_db.results.sharing import JUNCTIONS_TERM, Junction, SharedStretch
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.lines import DrawnPlan, StretchLine, beside, centre_of
from corridor_db.routing.sharing.meetings import find_crossings
from corridor_db.routing.sharing.pricing import PricedPlan
from corridor_db.spec.layout import Layout


def build_plan(
    drawn: DrawnPlan, ends: ModeEnds, tick: Tick, *, on_grid: PricedPlan | None = None, is_aligned: bool = False
) -> Result:
    """A plan that is `on_grid` keeps the search's figures. Any other is priced by its shapes, on true sections."""
    bundles, plan = drawn.bundles, drawn.plan
    layout, problem = bundles.layout, replace(bundles.problem, avoided_areas=bundles.query.avoid)
    stationing = Stationing(bundles.query.options.start_station or 0.0)
    axes = [_axis_of(drawn, drawn.line_of(mode), stationing) for mode in bundles.every]
    crossings = on_grid.crossings if on_grid else find_crossings(bundles, drawn.strips())
    stretches, rows = _stretches_of(drawn), list(_list_stretches(drawn, is_on_grid=bool(on_grid)))
    junctions = [*_list_junctions(drawn, axes), *(_describe_crossing(drawn, axes, each) for each in crossings)]

    modes, overlap = [], 0.0
    for mode, (lane, axis) in enumerate(zip(layout.modes, axes, strict=True)):
        strip = _strip_of(drawn, mode, axis, is_on_grid=bool(on_grid))
        costs = dict.fromkeys([*(term.name for term in problem.terms), JUNCTIONS_TERM], 0.0) | strip.costs
        for row in (row for row in rows if lane.name in row.modes):
            costs[Length.name] += layout.cost_per_km * row.length / 1000 / len(row.modes)
            costs[Bends.name] += layout.bend_cost * row.bends / len(row.modes)
        for junction in (each for each in junctions if lane.name in each.modes + each.others):
            costs[JUNCTIONS_TERM] += junction.cost / len(junction.modes + junction.others)
        modes.append(ModeDesign(lane, axis, replace(strip, costs=costs)))
        twice = strip.length * lane.width - strip.area
        if on_grid and twice > 1e-8 * strip.area:
            overlap += twice
        elif twice > 1e-4 * strip.area:
            warn(f"{lane.name} overlaps itself, as it does on the grid. The ground there is priced once.")

    brief = Brief(
        problem,
        stretches[0].axis if len(stretches) > 1 else replace(stretches[0].axis, stationing=stationing),
        (None, None),
        tick,
        is_aligned=is_aligned,
        edges=plan.paths[0].edges.tolist() if on_grid else (),
        earthworks={layout.names[mode]: each.earthworks for mode, each in on_grid.profiles.items()} if on_grid else {},
        spans={
            name: [
                Span(stretches[each].spans[name][0], layout.bundle_of(rows[each].modes)) for each in plan.courses[mode]
            ]
            for mode, name in enumerate(layout.names)
        },
        mode_crossings=crossings,
        own_heights={
            name: (start.stop.height, end.stop.height) for name, (start, end) in zip(layout.names, ends.of, strict=True)
        },
    )
    totals = {term: sum(mode.strip.costs[term] for mode in modes) for term in modes[0].strip.costs}
    sizes = sum(row.length for row in rows), sum(row.bends for row in rows)
    result = design_modes(brief, modes, stretches, totals, *sizes)
    junctions[len(junctions) - len(crossings) :] = [
        _with_height(result, junction, crossing)
        for junction, crossing in zip(junctions[len(junctions) - len(crossings) :], crossings, strict=True)
    ]
    return replace(_with_records(result, rows, junctions), overlap_area=overlap, solver="in-process")


def as_one_stretch(rigid: Result, layout: Layout) -> Result:
    """Give a corridor whose modes were free to part, and did not, the records of a plan."""
    stretch = SharedStretch(
        number=1,
        modes=layout.names,
        length=rigid.length,
        width=layout.width,
        bends=rigid.bends,
        cost=layout.cost_per_km * rigid.length / 1000 + rigid.bend_cost,
        line=rigid.centerline,
    )
    return replace(_with_records(rigid, [stretch], []), costs=rigid.costs | {JUNCTIONS_TERM: 0.0})


def _with_records(result: Result, stretches: Sequence[SharedStretch], junctions: Sequence[Junction]) -> Result:
    ordered = sorted(junctions, key=lambda each: (list(result.modes).index(each.modes[0]), each.station))
    return replace(result, records={"stretches": tuple(stretches), "junctions": tuple(ordered), **result.records})


def _axis_of(drawn: DrawnPlan, line: StretchLine, stationing: Stationing) -> Axis:
    return Axis(plan_through(drawn.bundles.grid, line.corners), line.chords, stationing)


def _strip_of(drawn: DrawnPlan, mode: int, axis: Axis, *, is_on_grid: bool) -> Strip:
    """Its costs are only those that it causes itself."""
    problem, grid, lane = drawn.bundles.for_pricing(mode), drawn.bundles.grid, drawn.bundles.layout.modes[mode]
    polygon, length, barred = drawn.polygon_of(mode), length_of(axis.chords), 0.0
    if is_on_grid:
        costs = problem.costs_of(drawn.plan.paths[mode].edges)
    else:
        line = LaidLine(axis.chords, [polygon], [axis.chords], [length])
        costs = {term.name: term.price(line) for term in problem.terms}
        barred = price_shape(problem.surface.costs[0], polygon)[1]
    return Strip(
        name=lane.name,
        width=lane.width,
        built_widths=(lane.width, lane.width),
        cost=costs[Land.name],
        costs=costs,
        area=polygon.area * grid.cell_size**2,
        length=length * grid.cell_size,
        barrier_area=barred * grid.cell_size**2,
        polygon=grid.to_map(polygon),
        centerline=grid.to_map(shapely.LineString(axis.chords)),
    )


def _stretches_of(drawn: DrawnPlan) -> list[Stretch]:
    bundles, plan = drawn.bundles, drawn.plan
    spans = {mode: dict(zip(plan.courses[mode], pairwise(drawn.joints_of(mode)), strict=True)) for mode in plan.paths}
    stretches = []
    for number, (stretch, line) in enumerate(zip(plan.stretches, drawn.lines, strict=True)):
        bundle = bundles.layout.bundle_of(bundles.names_of(stretch.modes))
        own = {bundles.layout.names[mode]: spans[mode][number] for mode in stretch.modes}
        stretches.append(
            Stretch(_axis_of(drawn, line, Stationing()), bundle.offsets, bundle.inner_radius, bundle.radii, own)
        )
    return stretches


def _list_stretches(drawn: DrawnPlan, *, is_on_grid: bool) -> Iterator[SharedStretch]:
    bundles, layout, size = drawn.bundles, drawn.bundles.layout, drawn.bundles.grid.cell_size
    for number, ((modes, edges, _), line) in enumerate(zip(drawn.plan.stretches, drawn.lines, strict=True), 1):
        names, length = bundles.names_of(modes), length_of(line.chords) * size
        counted = bundles.graph.tables.bends[bundles.graph.placements(edges).pieces].sum()
        bends = int(counted) if is_on_grid else bends_along(bundles.kit, line.chords, size)
        yield SharedStretch(
            number=number,
            modes=names,
            length=length,
            width=layout.bundle_of(names).width,
            bends=bends,
            cost=layout.cost_per_km * length / 1000 + layout.bend_cost * bends,
            line=bundles.grid.to_map(shapely.LineString(line.chords)),
        )


def _list_junctions(drawn: DrawnPlan, axes: Sequence[Axis]) -> Iterator[Junction]:
    """Each lies in the middle of the modes that join or leave."""
    bundles = drawn.bundles
    for is_merge, modes, others, stretch, is_at_start in drawn.plan.junctions:
        across = centre_of(bundles, modes) - centre_of(bundles, others)
        place = shapely.Point(beside(drawn.lines[stretch].chords, across)[0 if is_at_start else -1])
        along = (shapely.LineString(axes[each[0]].chords).project(place) for each in (modes, others))
        station, other_station = (axes[0].stationing.at(cells * bundles.grid.cell_size) for cells in along)
        point = bundles.grid.to_map(place)
        yield Junction(
            modes=bundles.names_of(modes),
            kind="join" if is_merge else "leave",
            others=bundles.names_of(others),
            station=station,
            other_station=other_station,
            cost=bundles.rules.junction_cost,
            x=point.x,
            y=point.y,
            point=point,
        )


def _describe_crossing(drawn: DrawnPlan, axes: Sequence[Axis], crossing: ModeCrossing) -> Junction:
    bundles, ((name, distance), (other, other_distance)) = drawn.bundles, crossing.distances.items()
    axis = axes[bundles.layout.names.index(name)]
    point = bundles.grid.to_map(shapely.Point(points_at(axis.chords, np.array([distance / bundles.grid.cell_size]))[0]))
    return Junction(
        modes=(name,),
        kind="cross",
        others=(other,),
        station=axis.stationing.at(distance),
        other_station=axis.stationing.at(other_distance),
        angle=crossing.angle,
        cost=bundles.rules.crossing_cost or 0.0,
        x=point.x,
        y=point.y,
        point=point,
    )


def _with_height(result: Result, junction: Junction, crossing: ModeCrossing) -> Junction:
    heights = [
        float(vertical.at(np.array([distance]))[0])
        for name, distance in crossing.distances.items()
        if name in result.sections and (vertical := result.sections[name].vertical)
    ]
    return replace(junction, above=heights[0] - heights[1]) if len(heights) == 2 else junction
