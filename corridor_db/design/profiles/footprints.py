"""The design stage that finds the ground a mode takes, toes included, and prices the land beside and over its works."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from corridor_db.costs.land import Land, price_shape
from corridor_db.design.profiles.earthworks import Earthworks, runs_where
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.flanks import flanks_of
from corridor_db.geometry.terrain import TUNNEL
from corridor_db.messages import Message, cost_text
from corridor_db.results.profiles import Footprint

# In metres: a slope that reaches no further than this past a line has not crossed it.
_TRACE = 1e-3
# In cells.
_SLIVER = 1e-8
_Shapes = Mapping[str, shapely.Geometry]


def lay_footprint(mode: ModeDesign, brief: Brief) -> ModeDesign:
    if not brief.earthworks:
        return mode
    (grid, rasters, *_), layout, name = brief.problem.surface, brief.problem.layout, mode.lane.name
    strips = {each: grid.to_grid(strip.polygon) for each, strip in brief.strips.items()}
    number, ground, spread, spread_cost = layout.names.index(name), strips[name], shapely.Polygon(), 0.0
    if (earthworks := brief.earthworks.get(name)) is not None:
        covered = {each: _ground_under_slopes(works) for each, works in brief.earthworks.items()}
        beyond = _share_out(covered, strips)
        ground = ground.union(covered[name]).difference(
            shapely.union_all([beyond[each] for each in beyond if each != name])
        )
        spread, share = (
            beyond[name].difference(shapely.union_all(list(strips.values()))),
            layout.land_over_tunnels[number],
        )
        over_tunnels = price_shape(rasters[number], _over_tunnels(earthworks, strips[name]))[0]
        measured = price_shape(rasters[number], spread)[0], over_tunnels * (1 - share)
        spread_cost, saved = earthworks.searched_land or measured
        mode = replace(mode, costs={**mode.costs, Land.name: -saved, "spread": spread_cost})
        mode = mode.with_notes(*_covered_neighbours(earthworks, brief))
        if over_tunnels and share == 1:
            mode = mode.with_notes(
                f"{name} pays in full for the land over its tunnels, which is {cost_text(over_tunnels)}. To pay a "
                "share of it, set land_over_tunnels in its profile."
            )
    # Map coordinates are coarser than grid units, and rounding can twist a sliver. Mending that may snap the whole
    # outline to 0.01 mm, and so over its neighbour's. Shaving the slivers off first nearly always avoids it.
    if not (drawn := grid.to_map(ground)).is_valid:
        drawn = grid.to_map(ground.buffer(-_SLIVER, join_style="mitre"))
    parts = shapely.get_parts(shapely.make_valid(drawn, method="structure", keep_collapsed=False))
    footprint = Footprint(
        mode_no=number + 1,
        mode=name,
        area=ground.area * grid.cell_size**2,
        spread_area=spread.area * grid.cell_size**2,
        spread_cost=spread_cost,
        polygon=shapely.MultiPolygon([part for part in parts if part.area > 1e-9 * grid.dx**2]),
    )
    return mode.with_records(Footprint, [footprint])


def _ground_under_slopes(earthworks: Earthworks) -> shapely.Geometry:
    return shapely.union_all([shapely.Polygon(), *_slopes_on(earthworks, 0), *_slopes_on(earthworks, 1)])


def _share_out(covered: _Shapes, strips: _Shapes) -> _Shapes:
    """Give each graded mode the ground that its slopes cover beyond its own strip. No ground goes to two of them."""
    beyond: dict[str, shapely.Geometry] = {}
    for name, shape in covered.items():
        beyond[name] = shape.difference(shapely.union_all([strips[name], *beyond.values()]))
    return beyond


def _slopes_on(earthworks: Earthworks, side: int) -> list[shapely.Geometry]:
    """Draw each run of slope that leaves the strip on one side, from the middle line out to its toe."""
    lane, reaches, rooms = earthworks.lane, earthworks.reaches[:, side], earthworks.rooms[:, side]
    verge = (lane.width - lane.formation) / 2
    # Two slopes meet halfway at the bound between their stations, within the room of both. One steps in at a wall.
    is_even = (reaches[1:] > 0) & (reaches[:-1] > 0)
    halfway = np.minimum((reaches[1:] + reaches[:-1]) / 2, np.minimum(rooms[1:], rooms[:-1]))
    starts = np.concatenate([reaches[:1], np.where(is_even, halfway, reaches[1:])])
    ends = np.concatenate([np.where(is_even, halfway, reaches[:-1]), reaches[-1:]])
    distances = np.column_stack([earthworks.bounds[:-1], earthworks.bounds[1:]]).ravel()
    offsets = (np.column_stack([starts, ends]).ravel() + lane.formation / 2) * (1 if side else -1)
    middle, toes = earthworks.points(distances), earthworks.points(distances, offsets)
    rings = (
        np.vstack([middle[2 * first : 2 * last], toes[2 * first : 2 * last][::-1]])
        for first, last in runs_where(np.maximum(starts, ends) > verge + _TRACE)
    )
    # Inside a tight curve, the toes run backwards over one another.
    polygons = (shapely.remove_repeated_points(shapely.Polygon(ring)) for ring in rings)
    return [shapely.make_valid(each, method="structure", keep_collapsed=False) for each in polygons]


def _over_tunnels(earthworks: Earthworks, strip: shapely.Geometry) -> shapely.Geometry:
    line, half = shapely.LineString(earthworks.middle), earthworks.lane.width / earthworks.cell_size / 2
    runs = (earthworks.bounds[list(run)] / earthworks.cell_size for run in runs_where(earthworks.kinds == TUNNEL))
    bands = [substring(line, *run).buffer(1.01 * half, cap_style="flat", join_style="mitre") for run in runs]
    return shapely.union_all([shapely.Polygon(), *bands]).intersection(strip)


def _covered_neighbours(earthworks: Earthworks, brief: Brief) -> list[str]:
    name, grid, covered = earthworks.lane.name, brief.problem.surface.grid, dict[str, NDArray[np.bool_]]()
    for side in 0, 1:
        reaches = earthworks.reaches[:, side]
        outwards = [0 * reaches + earthworks.lane.formation / 2, reaches + earthworks.lane.formation / 2]
        slopes = np.stack([earthworks.points(earthworks.stations, at * (1 if side else -1)) for at in outwards], axis=1)
        for bundle, is_there in brief.bundles_at(name, earthworks.stations):
            beside = {other.name: reaches > at + _TRACE for other, at, _ in flanks_of(bundle, name)[side].strips[1:]}
            for other in (other for other in brief.strips if other not in bundle.names):
                shapely.prepare(strip := grid.to_grid(brief.strips[other].polygon))
                beside[other] = (reaches > _TRACE) & shapely.intersects(strip, shapely.linestrings(slopes))
            for other, is_covered in beside.items():
                covered[other] = covered.get(other, False) | (is_covered & is_there)
    text = "The side slopes of {mode} reach into the strip of {other} for {length:,.0f m}. "
    # A design keeps them off such a mode wherever it lies, and the search only where the two share a stretch.
    remedies = "To keep them off it, give {other} clear_of_slopes = true.", "An alignment would keep them off it."
    lanes = {lane.name: lane for lane in brief.problem.layout.modes}
    return [
        Message(text + remedies[lanes[other].clear_of_slopes], mode=name, other=other, length=length)
        for other, is_covered in covered.items()
        if not lanes[other].profile
        and not (lanes[other].clear_of_slopes and earthworks.is_true)
        and (length := earthworks.stretches @ is_covered)
    ]
