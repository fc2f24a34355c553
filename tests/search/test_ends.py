import numpy as np
import pytest

from corridor_db import CorridorWarning, InputError
from tests.support import study_of


def test_end_on_the_border_moves_inwards_and_says_so():
    with pytest.warns(CorridorWarning, match="origin, which was moved 3 m"):
        corridor = study_of(np.ones((1, 40, 40)), [6]).route((0.5, 0.5), (30.5, 30.5))
    assert corridor.centerline.coords[0] == (2.5, 2.5)
    assert (corridor.origin_moved, corridor.destination_moved) == pytest.approx((8**0.5, 0))


@pytest.mark.parametrize("geometry", ["paper", "true-width"])
def test_end_on_a_small_barrier_moves_off_it(geometry):
    costs = np.ones((1, 20, 20))
    costs[0, 9, 15] = np.inf
    with pytest.warns(CorridorWarning, match="destination"):
        assert study_of(costs, [1], geometry=geometry).route((2.5, 10.5), (15.5, 10.5)).cost == pytest.approx(12)


def test_end_deep_in_a_barrier_names_the_point_and_the_mode():
    costs = np.ones((2, 40, 40))
    costs[1, 5:35, 15:] = np.inf
    with pytest.raises(InputError, match=r"destination 30,20 is blocked for 'm1' by the barriers in an array:"):
        study_of(costs, [1, 1]).route((5, 20), (30, 20))


def test_corridor_wider_than_the_grid_blames_the_border():
    with pytest.raises(InputError, match="blocked by the border"):
        study_of(np.ones((1, 10, 10)), [20]).route((2, 2), (8, 8))


def test_ends_in_one_cell_coincide():
    with pytest.raises(InputError, match="coincide"):
        study_of(np.ones((1, 20, 20)), [2]).route((5.1, 5.1), (5.9, 5.9), start_heading="N", end_heading="S")
