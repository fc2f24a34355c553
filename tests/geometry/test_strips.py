"""A mode's middle line beside any centre line."""

import numpy as np
import pytest
import shapely

from corridor_db.geometry.strips import parallel_to


@pytest.mark.parametrize(
    "vertices",
    [
        [(0, 0), (20, 0), (3, 14)],
        [(0, 0), (20, 0), (20.3, 0.1), (20.5, 0.4), (20.6, 20)],
        [(0, 0), *((20 + np.sin(turn), 1 - np.cos(turn)) for turn in np.linspace(0, 2, 40)), (10, 25)],
    ],
)
def test_line_inside_a_tight_bend_keeps_its_distance_and_its_corner(vertices):
    centre = shapely.LineString(vertices)
    inside = shapely.LineString(parallel_to(np.array(vertices, float), 2))
    assert inside.hausdorff_distance(centre.offset_curve(2, join_style="mitre")) < 1e-6
