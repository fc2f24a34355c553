"""A search keeps to the memory and the threads that it is allowed."""

import threading
import weakref

import pytest

from corridor_db import InputError
from corridor_db.machine import search_bytes
from corridor_db.search.bounds.sweep import Sweep
from tests.support import ground, study_of

ENDS = (5, 5), (250, 250)


def test_one_thread_is_one_thread_and_finds_the_same_route(monkeypatch):
    study = study_of(ground("smooth", 1, 1, 256, 256), [2])
    expected, most, start = study.route(*ENDS), [], threading.Thread.start
    before = threading.active_count()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setattr(threading.Thread, "start", lambda self: (start(self), most.append(threading.active_count())))
    assert study.route(*ENDS).centerline == expected.centerline
    assert max(most) == before + 1


def test_via_points_keep_only_the_searches_that_fit(monkeypatch):
    def look(stage, done):
        held.append(sum(sweep.nbytes for sweep in alive))

    alive, start = weakref.WeakSet(), Sweep.start_from
    monkeypatch.setattr(Sweep, "start_from", lambda self, terminals: (alive.add(self), start(self, terminals)))
    costs = ground("smooth", 1, 1, 256, 256)
    study, via = study_of(costs, [2]), [(240, 20), (20, 230), (200, 30), (30, 150)]
    room, held = search_bytes(256, 256, 16, 80), []
    expected = study.route(*ENDS, via=via, progress=look)
    assert max(held) > room

    monkeypatch.setenv("CORRIDOR_DB_MEMORY_GB", str((costs.nbytes + room + 1000) / 1e9))
    held.clear()
    found = study.route(*ENDS, via=via, progress=look)
    assert 0 < max(held) <= room
    assert found.centerline == expected.centerline


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("route", {"alternatives": 2}, "Finding alternatives"),
        ("route", {"avoid": {"wkt": "POINT (9 99)"}}, "areas to avoid"),
        ("route", {"method": "thin"}, "composite raster"),
        ("arrange", {}, "orders of the modes"),
        ("sensitivity", {}, "Varying the weights"),
    ],
)
def test_task_that_copies_the_rasters_is_refused_if_the_copy_does_not_fit(monkeypatch, task, options, message):
    costs = ground("smooth", 1, 2, 256, 256)
    study = study_of(costs, [1, 1])
    monkeypatch.setenv("CORRIDOR_DB_MEMORY_GB", str((costs.nbytes + search_bytes(256, 256, 16, 80) + 1000) / 1e9))
    assert study.route(*ENDS).proven_optimal
    with pytest.raises(InputError, match=f"{message} needs .* GB of memory"):
        getattr(study, task)(*ENDS, **options)
