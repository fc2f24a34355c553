"""Any route from one statement, and sensitivity runs that workers share."""

import numpy as np
import psycopg
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from corridor_db.geometry import partial
from corridor_db.progress import silent
from corridor_db.store import studies
from corridor_db.store.connection import engine_for, transaction
from tests.conftest import session
from tests.store.conftest import eventually
from tests.support import at, ground, write_raster

ENDS = at(5, 6), at(52, 41)
POINTS = ", ".join(f"ST_Point({x}, {y})" for x, y in ENDS)
ALIVE = "SELECT FROM corridor.workers WHERE alive"


def test_solve_saves_the_route_or_says_why_not(own_db, study, ask, worker):
    with pytest.raises(
        psycopg.errors.ObjectNotInPrerequisiteState, match=r"(?s)No worker is alive.*corridor-db worker"
    ):
        ask(f"CALL corridor.solve('hills', {POINTS})")
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="The timeout is"):
        ask(f"CALL corridor.solve('hills', {POINTS}, timeout => '-1 s')")
    assert not ask("SELECT id FROM corridor.request")
    worker(own_db)
    eventually(lambda: ask(ALIVE))
    ask("SET default_transaction_isolation = 'repeatable read'")
    (number,) = ask(f"CALL corridor.solve('hills', {POINTS}, start_heading => 90, name => 'Plan')")[0]
    expected = study.route(*ENDS, start_heading=90)
    (saved,) = ask("SELECT name, cost, proven_optimal FROM corridor.routes WHERE id = %s", number)
    assert saved == ("Plan", pytest.approx(expected.cost), True)
    assert ask("SELECT edges FROM corridor.networks")[0].edges <= len(expected._result.edge_ids) + 1

    wall = "ST_MakeEnvelope(500800, 4990000, 500900, 5001000)"
    with pytest.raises(psycopg.errors.NoDataFound, match="avoid"):
        ask(f"CALL corridor.solve('hills', {POINTS}, avoid => {wall})")


@pytest.mark.parametrize(
    ("setting", "argument", "message"), [("2min", "'0.3 s'", "after its timeout"), ("500ms", "'1 h'", "interrupted")]
)
def test_solve_that_stops_waiting_cancels_its_request(ask, setting, argument, message):
    ask("INSERT INTO corridor.worker (name, timeout, version, started_at) VALUES ('busy', '1 h', '1', now())")
    ask(f"SET statement_timeout = '{setting}'")
    with pytest.raises(psycopg.errors.QueryCanceled, match=message):
        ask(f"CALL corridor.solve('hills', {POINTS}, timeout => {argument})")
    assert ask("SELECT state FROM corridor.requests") == [("cancelled",)]


def test_workers_share_sensitivity_runs_and_give_the_same_map(own_db, tmp_path, worker):
    a, b, c = (write_raster(tmp_path / f"{n}.tif", each) for n, each in enumerate(ground("smooth", 7, 3, 50, 60)))
    criteria = [{"raster": a}, {"raster": c, "multiply": True}, {"raster": b, "weight": 2}]
    study = Study([Mode("road", criteria, 60), Mode("rail", c, 40)])
    query = {
        "via": [at(20, 30)],
        "avoid": shapely.Point(at(35, 35)).buffer(90),
        "start_heading": "E",
        "runs": 6,
        "spread": 90,
    }
    with pytest.raises(InputError, match="No worker is alive"):
        study.sensitivity(*ENDS, **query, workers=own_db)
    with session(own_db) as ask:
        worker(own_db)
        eventually(lambda: ask(ALIVE))
        expected = study.sensitivity(*ENDS, **query).values
        assert len(np.unique(expected.round(1))) > 100
        assert study.sensitivity(*ENDS, **query, workers=own_db).values == pytest.approx(expected, abs=1e-3)
        assert ask("SELECT (SELECT count(*) FROM corridor.batch_tile) + count(*) AS left FROM corridor.request") == [
            (0,)
        ]


def test_large_study_is_read_from_the_database_in_parts(own_db, monkeypatch):
    costs = ground("noise", 1, 2, 150, 1300)
    Study([Mode(f"m{n}", layer, 2) for n, layer in enumerate(costs)]).load("s", own_db, network=False)
    monkeypatch.setattr(partial, "MANY_CELLS", 0)
    engine = engine_for(own_db)
    with transaction(engine) as connection:
        parts = studies.read_study(connection, studies.version_of(connection, "s"), silent, in_parts=True).surface.costs
    assert (parts[:, 10:90, 1100:] == costs[:, 10:90, 1100:]).all()
    assert parts.is_read.tolist() == [[0, 1]]
    Study([Mode("m0", costs[1], 2)]).load("s", own_db, network=False)
    with pytest.raises(studies.ReloadedError):
        parts[:, :5, :5]
