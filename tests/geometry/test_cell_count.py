import numpy as np
import pytest
from hypothesis import given

from corridor_db.geometry.stencil import stencils_over
from tests.support import ground, seeds, study_of


def cover(corridor, name):
    shares = np.zeros((40, 40))
    for columns, rows, share in stencils_over(corridor.modes[name].polygon):
        shares[rows, columns] = share
    return shares.round(9)


def test_on_a_diagonal_each_row_and_column_has_the_modes_number_of_cells():
    study = study_of(np.ones((2, 40, 40)), [3, 2], geometry="cell-count")
    corridor = study.route((6.5, 6.5), (33.5, 33.5), start_heading="NE", end_heading="NE")
    for name, cells in ("m0", 3), ("m1", 2):
        shares = cover(corridor, name)
        assert set(shares.sum(axis=0)[12:28]) == set(shares.sum(axis=1)[12:28]) == {cells}
    assert corridor.length == pytest.approx(27 * 2**0.5)


@given(seeds)
def test_only_the_ends_take_parts_of_cells(seed):
    corridor = study_of(ground("smooth", seed, 2, 40, 40), [2, 2], geometry="cell-count").route((5, 5), (35, 33))
    for name in corridor.modes:
        parts = np.argwhere(cover(corridor, name) % 1)
        assert all(min(np.abs(part - (5, 5)).max(), np.abs(part - (33, 35)).max()) <= 3 for part in parts)
