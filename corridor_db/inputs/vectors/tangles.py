"""Refusing shapes that cross themselves very often. `store/sql/studies.sql` has the same limits.

Mending, clipping or buffering a shape takes time and memory for each place where its lines cross. A scribble of 3,000
vertices has a million of those, so they are counted first, and only until there are too many.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.errors import InputError
from corridor_db.geometry.segments import segments_in
from corridor_db.inputs.vectors.features import Shapes

MOST_IN_A_PART, MOST_IN_ALL = 2000, 200_000
"""Crossings in one line or polygon, and among several. Each vertex allows one more, for large shapes with slips."""
# So few segments cannot cross more often than the first limit allows.
_FEW_VERTICES = 64
_PAIRS_AT_ONCE = 1_000_000
# Lines that are drawn over one another many times are as slow to mend, though they do not cross.
_PAIRS_A_CROSSING = 100


def refuse_tangled(shapes: Shapes, name: str) -> None:
    """Check each feature by itself."""
    large = shapes[shapely.get_num_coordinates(shapes) > _FEW_VERTICES]
    for shape in large[~_are_sound(large)]:
        parts = shapely.get_parts(shapely.get_parts(shape))
        for part in parts[(shapely.get_num_coordinates(parts) > _FEW_VERTICES) & ~_are_sound(parts)]:
            if _crosses_more_than(MOST_IN_A_PART, np.array([part])):
                raise InputError(
                    f"{name} has a line or a ring that crosses itself over {MOST_IN_A_PART:,} times. "
                    "Check the order of its vertices, or draw it again."
                )
        refuse_tangled_together(parts, name)


def refuse_tangled_together(shapes: Shapes, name: str) -> None:
    """Check shapes that are to be united."""
    if len(shapes) > 1 and _crosses_more_than(MOST_IN_ALL, shapes):
        raise InputError(f"{name} has shapes that cross one another over {MOST_IN_ALL:,} times. Give fewer of them.")


def _are_sound(shapes: Shapes) -> NDArray[np.bool_]:
    is_polygon = np.isin(shapely.get_type_id(shapes), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON))
    sound = np.empty(len(shapes), np.bool_)
    # GEOS warns of each fault that it finds.
    with np.errstate(invalid="ignore"):
        sound[is_polygon], sound[~is_polygon] = (
            shapely.is_valid(shapes[is_polygon]),
            shapely.is_simple(shapes[~is_polygon]),
        )
    return sound


def _crosses_more_than(most: int, shapes: Shapes) -> bool:
    starts, ends, _ = segments_in(shapes)
    is_finite = np.isfinite(starts + ends).all(axis=1)
    starts, ends = starts[is_finite], ends[is_finite]
    segments, most = shapely.linestrings(np.stack([starts, ends], axis=1)), most + len(starts)
    tree, crossings, pairs, first, step = shapely.STRtree(segments), 0, 0, 0, 16

    def are_on_both_sides(line: Ints, other: Ints) -> NDArray[np.bool_]:
        way, tips = ends[line] - starts[line], (starts[other] - starts[line], ends[other] - starts[line])
        before, after = (way[:, 0] * tip[:, 1] - way[:, 1] * tip[:, 0] for tip in tips)
        return np.asarray(before * after < 0)

    while first < len(segments):
        # Those whose bounding boxes meet. Each pair comes twice.
        one, other = tree.query(segments[first : first + step])
        crossings += int(
            np.count_nonzero(are_on_both_sides(one + first, other) & are_on_both_sides(other, one + first))
        )
        pairs += len(one)
        if crossings > 2 * most or pairs > _PAIRS_A_CROSSING * most:
            return True
        first, step = first + step, int(np.clip(step * _PAIRS_AT_ONCE // len(one), 1, 256))
    return False
