"""The stored kit is the truth."""

import numpy as np
import pytest

from corridor_db.geometry.grid import Grid, Surface
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter, silent
from corridor_db.spec.layout import plain_layout
from corridor_db.spec.tasks import Storage
from corridor_db.store import studies
from corridor_db.store.connection import transaction
from corridor_db.store.routes import Router
from corridor_db.store.studies import Extras
from tests.store.conftest import DESTINATION, ORIGIN, SUBMIT, ended

# As a later version might, this worker has other pieces under the geometry's name.
OTHER_PIECES = "from corridor_db.geometry import kits; kits.true_width_kit = lambda widths, gaps, **rest: kits.paper_kit(widths, gaps)"


@pytest.mark.parametrize("geometry", ["true-width", "paper", "cell-count", "thin", "shirabe", "goncalves"])
def test_kit_comes_back_from_the_database_as_it_went_in(db, geometry):
    widths = {"a": 2.3, "b": 1} if "-" in geometry or geometry == "paper" else {"a": 3}
    surface = Surface(Grid(None, 0, 9, 1, 1, 9, 9, 1), np.ones((len(widths), 9, 9), np.float32))
    stored = Problem.of(plain_layout(widths, geometry), surface)
    with Router(Storage(db=db, name=f"kit {geometry}"), lambda: Extras([], [], [], []), Reporter()) as router:
        router.load(stored, None, network=False)
    with transaction(db) as connection:
        read = studies.read_study(connection, studies.version_of(connection, f"kit {geometry}"), silent, in_parts=False)

    assert (read.kit.width, read.kit.openings) == (stored.kit.width, stored.kit.openings)
    for ours, theirs in zip(read.graph.tables, stored.graph.tables, strict=True):
        np.testing.assert_equal(ours, theirs)
    for ours, theirs in zip(read.kit.headings, stored.kit.headings, strict=True):
        assert (ours.name, ours.step, ours.offset) == (theirs.name, theirs.step, theirs.offset)
        assert ours.halfway_of == theirs.halfway_of
        assert geometry == "thin" or ours.widths == pytest.approx(theirs.widths)
    for ours, theirs in zip(read.kit.pieces, stored.kit.pieces, strict=True):
        assert (ours.centerline.tolist(), ours.mode_lengths) == (theirs.centerline.tolist(), theirs.mode_lengths)


def test_worker_searches_with_the_stored_kit_and_not_its_own(own_db, study, ask, worker):
    number = ask(SUBMIT)[0].id
    # Those pieces are no true-width ones, so the warm-up's graded query could not run on them.
    worker(
        own_db, first=f"{OTHER_PIECES}\nfrom corridor_db.service import worker\nworker.compile_kernels = lambda: None"
    )
    assert ended(ask, number).cost == pytest.approx(study.route(ORIGIN, DESTINATION).cost)
