"""The note on gaps between vector barriers that the cells close."""

import pytest
import shapely

from corridor_db import Mode, Study
from tests.support import LEFT, TOP, write_vector


def route_past_a_wall(folder, gap, cell_size, buffer=0):
    """The wall leaves a gap around the line between two rows of cells, and a wide way round it at the bottom."""
    middle, half = TOP - 290, gap / 2 + buffer
    wall = [
        shapely.box(LEFT + 400, low, LEFT + 420, high)
        for low, high in ((middle + half, TOP), (TOP - 900, middle - half))
    ]
    barriers = [{"vector": write_vector(folder / "wall.gpkg", wall), "buffer": buffer}]
    grid = {"crs": "EPSG:32610", "cell_size": cell_size, "extent": (LEFT, TOP - 1200, LEFT + 900, TOP)}
    study = Study([Mode("pipe", 1, 20, unit="m2")], barriers=barriers, **grid)
    found = study.route((LEFT + 100, middle), (LEFT + 800, middle))
    return found.length, [note for note in found.notes if "gap" in note]


@pytest.mark.parametrize("buffer", [0, 12])
def test_gap_that_the_cells_close_is_named_with_its_place_and_width(tmp_path, buffer):
    length, (note,) = route_past_a_wall(tmp_path, 44, 30, buffer)
    assert length > 1200
    assert "Cells of 30 m close at least 1 gap between the barriers of wall.gpkg that the corridor would fit" in note
    assert "The widest is 44 m across, at 5004" in note


def test_gap_that_is_open_or_too_narrow_gets_no_note(tmp_path):
    assert route_past_a_wall(tmp_path, 44, 10) == (pytest.approx(700, abs=15), [])
    assert route_past_a_wall(tmp_path, 18, 30)[1] == []
