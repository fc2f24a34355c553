import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from corridor_db.geometry.stencil import stencil_of

coordinates = st.integers(-4000, 4000).map(lambda n: n / 1000) | st.integers(-8, 8).map(lambda n: n / 2)


@given(st.lists(st.tuples(coordinates, coordinates), min_size=3, max_size=8))
def test_shares_are_the_areas_that_shapely_cuts_from_each_cell(points):
    hull = shapely.MultiPoint(points).convex_hull
    assume(hull.area >= 1e-6)
    stencil = stencil_of(np.array(shapely.orient_polygons(hull).exterior.coords))
    found = np.zeros((10, 10))
    found[stencil.rows + 5, stencil.columns + 5] = stencil.shares
    y, x = np.mgrid[-5:5, -5:5]
    assert found == pytest.approx(shapely.area(shapely.intersection(hull, shapely.box(x, y, x + 1, y + 1))), abs=1e-10)


def test_cells_that_a_ring_only_touches_are_left_out():
    stencil = stencil_of(np.array([(0, 0), (3, 0), (3, 3)], float))
    assert sorted(zip(stencil.columns, stencil.rows, strict=True)) == [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)]
