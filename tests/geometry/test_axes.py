"""A route's tangents and arcs come from its pieces. Here they are held against the chords that were priced."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings

from corridor_db import CorridorError
from tests.support import ground, layouts, seeds, study_of


@settings(max_examples=25)
@given(seeds, layouts())
def test_each_axis_of_a_route_lies_on_its_line(seed, layout):
    widths, options = layout
    try:
        corridor = study_of(ground("noise", seed, len(widths), 60, 70), widths, **options).route((12, 12), (58, 45))
    except CorridorError:
        assume(False)
    result = corridor._result
    lines = [corridor.centerline, *(strip.centerline for strip in corridor.modes.values())]
    for axis, line in zip((result.centre, *result.axes.values()), lines, strict=True):
        assert shapely.LineString(axis.plan.chords(1e-4)).hausdorff_distance(line) < 0.002
        assert axis.plan.length == pytest.approx(line.length, rel=1e-4)
    radii = np.abs(result.centre.plan.radii[result.centre.plan.turns != 0])
    assert (radii > options.get("min_radius", np.inf) - 1e-6).all()
