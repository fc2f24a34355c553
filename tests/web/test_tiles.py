import io

import numpy as np
import pytest
import shapely
from PIL import Image

from corridor_db import Mode, Study
from corridor_db.geometry import partial
from corridor_db.progress import silent
from corridor_db.web.tiles import MapTiles
from tests.support import at, converted, write_raster


def tiles_of(study):
    return MapTiles(study._source.ground(silent), silent)


def picture(tiles, layer, level, shape):
    """The tiles of a whole grid, joined."""
    down, across = (range(-(-cells // (256 << level))) for cells in shape)
    rows = [[np.array(Image.open(io.BytesIO(tiles.png(layer, level, x, y)))) for x in across] for y in down]
    return np.vstack([np.hstack(row) for row in rows])


@pytest.mark.parametrize("in_parts", [False, True])
def test_each_pixel_shows_its_own_cells_and_no_thin_barrier_vanishes(tmp_path, monkeypatch, in_parts):
    shape = 1100, 2090
    rows, columns = np.indices(shape)
    is_expensive = (rows // 160 + columns // 96) % 2 == 1
    road, rail = (np.where(is_expensive, np.float32(9), np.float32(1)) for _ in range(2))
    road[1031, 5:2001] = rail[1031, 5:2001] = rail[3:700, 1025] = np.nan
    if in_parts:
        monkeypatch.setattr(partial, "MANY_CELLS", 0)
        monkeypatch.setattr("corridor_db.web.tiles._OVERVIEW_PIXELS", 0)
    study = Study([Mode(name, write_raster(tmp_path / f"{name}.tif", v), 30) for name, v in (("a", road), ("b", rail))])
    tiles = tiles_of(study)
    assert (study._source._whole is None) == in_parts

    for level in 0, 1, 3, 4, 5:
        step = 1 << level
        costs, barriers = (picture(tiles, layer, level, shape) for layer in ("cost-1", "barriers"))
        sampled, is_open = is_expensive[::step, ::step], ~np.isnan(road[::step, ::step])
        inside = np.s_[: sampled.shape[0], : sampled.shape[1]]
        assert np.array_equal((costs[inside][..., 0] < 128)[is_open], sampled[is_open])
        assert np.count_nonzero(costs[..., 3]) == sampled.size
        expected = np.zeros(barriers.shape[:2], bool)
        expected[tuple(np.argwhere(np.isnan(rail)).T // step)] = True
        assert np.array_equal(barriers[..., 3] > 0, expected)
        assert barriers[1031 // step, 500 // step, 3] > barriers[300 // step, 1025 // step, 3]


def test_hillshade_is_lit_from_the_north_west_and_has_no_seam_between_tiles():
    rows, columns = np.indices((300, 600))
    ridge = -np.abs(columns + rows - 500) * 0.3
    shown = picture(tiles_of(Study([Mode("a", 1, 1)], terrain=ridge)), "hillshade", 0, ridge.shape).astype(int)
    assert shown[100, 390, 1] > shown[100, 410, 1] + 50
    assert np.abs(np.diff(shown[280, 240:270, 1])).max() <= 1


def test_lattice_has_the_longitudes_and_latitudes_of_a_tiles_corners(flat):
    lattice = flat.ask("/lattice/-1/1/0")
    for (row, column), cell in ((0, 0), (128, 0)), ((4, 2), (192, 128)):
        corner = converted(shapely.Point(at(cell[0] - 0.5, cell[1] - 0.5)), 32610, 4326)
        assert lattice[row][column] == pytest.approx(corner.coords[0], abs=1e-9)
