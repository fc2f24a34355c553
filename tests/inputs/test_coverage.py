"""Areas are charged by the share of each cell that they cover. The reference is shapely, one cell at a time."""

import sys

import numpy as np
import pytest
import shapely
from hypothesis import example, given

from corridor_db import Mode, Study
from corridor_db.inputs.vectors.coverage import cover_of
from tests.support import LEFT, TOP, at, costs_of, seeds, write_vector


@pytest.mark.parametrize("has_exactextract", [True, False])
@given(seeds)
@example(34)
@example(79)
@example(185)
def test_each_part_of_a_cell_takes_the_greatest_value_on_it(has_exactextract, seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-2, 12, (8, 5, 2))
    corners[::2] = corners[::2].round()
    shapes = shapely.make_valid(shapely.polygons(corners), method="structure", keep_collapsed=False)
    shapes, values = np.append(shapes, shapes[:1]), random.integers(0, 5, 9).astype(float)
    with pytest.MonkeyPatch.context() as patch:
        if not has_exactextract:
            patch.setitem(sys.modules, "exactextract", None)
        share, value = cover_of(shapes, values, 0, (9, 11))

    x, y = np.meshgrid(np.arange(11), np.arange(9))
    cells = shapely.box(x, y, x + 1, y + 1)
    at_least = [
        shapely.area(shapely.intersection(cells, shapely.union_all(shapes[values >= v], grid_size=1e-9)))
        for v in range(5)
    ]
    np.testing.assert_allclose(share, at_least[0], atol=1e-5)
    np.testing.assert_allclose(value, sum(at_least[1:]), atol=1e-5)


@pytest.mark.parametrize("left", [1, 12, 27])
@pytest.mark.parametrize("cell_size", [None, 10, 90])
def test_narrow_river_costs_its_area_wherever_it_lies(tmp_path, level, left, cell_size):
    river = write_vector(
        tmp_path / "river.gpkg", [shapely.box(LEFT + 420 + left, TOP - 999, LEFT + 428 + left, TOP + 9)]
    )
    mode = Mode("a", [level | {"weight": 0}, {"vector": river, "value": 5}], 30, unit="m2")
    line = [at(1, 13), at(28, 13)]
    assert Study([mode], cell_size=cell_size).price(line).cost == pytest.approx(5 * 8 * 30, rel=1e-5)


def test_multiplier_and_outside_mix_by_share(tmp_path, level):
    house = write_vector(tmp_path / "house.gpkg", [shapely.box(LEFT + 1, TOP - 10, LEFT + 11, TOP - 1)])
    assert costs_of([level, {"vector": house, "value": 11, "multiply": True}])[0, :2] == pytest.approx([2, 1])
    assert costs_of([level, {"vector": house, "value": 0, "outside": 10}])[0, :2] == pytest.approx([10, 11])


def test_cell_that_is_partly_outside_is_barred_if_outside_is(tmp_path, level):
    lane = write_vector(tmp_path / "lane.gpkg", [shapely.box(LEFT + 30, TOP - 900, LEFT + 115, TOP)])
    assert costs_of([level, {"vector": lane, "outside": "barrier"}])[0, :5].tolist() == [np.inf, 2, 2, np.inf, np.inf]
