"""Counting one river once, where it comes as adjoining polygons, or as a polygon and its middle line."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.segments import segments_in
from corridor_db.inputs.vectors.features import Shapes

# In cells: a dissolved outline is shared out among its features in stretches of up to this length.
_STRETCH = 4


class Parts(NamedTuple):
    """Single lines or single polygons, in grid units."""

    shapes: Shapes
    owners: Ints
    """The index of each one's feature."""
    costs: Floats

    def where(self, chosen: Any) -> "Parts":
        return Parts(*(field[chosen] for field in self))


def dissolved(polygons: Parts, sliver: float) -> tuple[Parts, Parts, int]:
    """Unite the polygons of one cost that overlap, adjoin, or have only a `sliver` between them.

    Return the united polygons, their outlines, and how many of the given ones were united with another.
    """
    # Every command imports this module, and few get here.
    from scipy.sparse import coo_array, csgraph

    first, second = shapely.STRtree(polygons.shapes).query(polygons.shapes, "dwithin", sliver)
    alike, count = polygons.costs[first] == polygons.costs[second], len(polygons.shapes)
    links = coo_array((np.ones(np.count_nonzero(alike)), (first[alike], second[alike])), shape=(count, count))
    group = csgraph.connected_components(links, directed=False)[1] if count else np.empty(0, np.int64)
    is_alone = np.bincount(group)[group] == 1
    areas, outlines = [polygons.where(is_alone)], [_outlines_of(polygons.where(is_alone))]
    for number in np.unique(group[~is_alone]):
        members = polygons.where(group == number)
        area = _united(members.shapes, sliver)
        areas.append(members.where(np.zeros(len(area), np.int64))._replace(shapes=area))
        outlines.append(_shared_out(area, members))
    return joined(areas), joined(outlines), int(np.count_nonzero(~is_alone))


def outside(lines: Parts, polygons: Parts) -> tuple[Parts, float]:
    """Cut away what lies in a polygon, of each line that costs no more than passing through it. Give the length cut."""
    line, polygon = shapely.STRtree(polygons.shapes).query(lines.shapes, "intersects")
    covers = lines.costs[line] <= 2 * polygons.costs[polygon]
    shapes = lines.shapes.copy()
    for number, other in zip(line[covers].tolist(), polygon[covers].tolist(), strict=True):
        rest = shapes[number].difference(polygons.shapes[other])
        if rest.length < shapes[number].length - 1e-6:
            shapes[number] = rest
    parts, index = shapely.get_parts(shapes, return_index=True)
    kept = lines.where(index)._replace(shapes=parts).where(shapely.length(parts) > 0)
    return kept, float(shapely.length(lines.shapes).sum() - shapely.length(shapes).sum())


def joined(several: list[Parts]) -> Parts:
    return Parts(*map(np.concatenate, zip(*several, strict=True)))


def _united(shapes: Shapes, sliver: float) -> Shapes:
    union = shapely.union_all(shapes)
    filled = union.buffer(sliver / 2, join_style="mitre").buffer(-sliver / 2, join_style="mitre")
    # Where there was nothing to fill, the vertices stay exactly as they were.
    has_slivers = filled.length < union.length - 1e-6
    return np.asarray(shapely.get_parts(shapely.segmentize(filled, _STRETCH) if has_slivers else union))


def _outlines_of(polygons: Parts) -> Parts:
    rings, index = shapely.get_rings(polygons.shapes, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return polygons.where(index)._replace(shapes=shapely.linestrings(points, indices=ring) if len(rings) else rings)


def _shared_out(area: Shapes, members: Parts) -> Parts:
    """Cut the outline of united polygons into stretches, each of which belongs to the member that it runs along."""
    starts, ends, ring = segments_in(shapely.get_rings(area))
    member_starts, member_ends, member_of = segments_in(members.shapes)
    sides = shapely.STRtree(shapely.linestrings(np.stack([member_starts, member_ends], axis=1)))
    member = member_of[sides.nearest(shapely.points((starts + ends) / 2))]
    cuts = np.flatnonzero((np.diff(member, prepend=-1) != 0) | (np.diff(ring, prepend=-1) != 0))
    stretches = [
        shapely.LineString(np.vstack([starts[first:last], ends[last - 1]]))
        for first, last in zip(cuts, [*cuts[1:], len(starts)], strict=True)
    ]
    return members.where(member[cuts])._replace(shapes=np.array(stretches, object))
