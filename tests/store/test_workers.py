"""Requests and workers, with faults. Each request ends exactly once, and no half-loaded network is ever seen."""

import signal
import socket

import psutil
import psycopg
import pytest
import shapely
from psycopg import errors

from corridor_db.postgres import server
from corridor_db.service.requests import MAX_TRIES
from tests.conftest import session
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, PAUSE, SUBMIT, ended, eventually, hills
from tests.support import at

pytestmark = pytest.mark.slow


def assert_whole(ask, routes):
    assert ask("SELECT count(*) FROM corridor.saved_route") == [(routes,)]
    stored = ask(
        "SELECT network_id, count(*) FROM corridor.edge JOIN corridor.networks USING (network_id) GROUP BY 1 ORDER BY 1"
    )
    assert stored == ask("SELECT network_id, edges FROM corridor.networks ORDER BY 1")
    assert not ask("SELECT FROM pg_class WHERE relname ~ '^edge_[0-9]+$' AND NOT relispartition")


def test_request_takes_every_option_and_refreshes_qgis(own_db, study, ask, worker):
    park = shapely.Point(at(30, 25)).buffer(150)
    plain = ask(
        f"SELECT corridor.submit('hills', {ENDS}, name => 'A', alternatives => 2, max_extra => 90, end_heading => '100')"
    )[0].submit
    query = f"SELECT corridor.submit('hills', {ENDS}, via => ST_Point(%s, %s), avoid => %s::geometry, avoid_modes => '{{rail}}')"
    what_if = ask(query, *at(15, 35), park.wkb_hex)[0].submit
    with psycopg.connect(own_db, autocommit=True) as listener:
        listener.execute("LISTEN qgis")
        worker(own_db)
        first, second = ended(ask, plain), ended(ask, what_if)
        assert [notice.channel for notice in listener.notifies(timeout=5, stop_after=1)][:1] == ["qgis"]

    expected = study.route(ORIGIN, DESTINATION, alternatives=2, max_extra=90, end_heading=90)
    assert (first.state, first.error, first.cost) == ("done", None, pytest.approx(expected.cost))
    assert "nearest to 100" in first.note
    routes = ask(
        "SELECT name, rank, cost, proven_optimal, study_version FROM corridor.routes WHERE request_id = %s ORDER BY rank",
        plain,
    )
    assert routes == [("A", 1, first.cost, True, 1), ("A", 2, pytest.approx(expected.alternatives[0].cost), False, 1)]
    assert second.cost == pytest.approx(
        study.route(ORIGIN, DESTINATION, via=[at(15, 35)], avoid={"geometry": park, "modes": ["rail"]}).cost
    )
    assert ask(f"SELECT total_cost FROM corridor.route('hills', {ENDS}, end_heading => '90')")[
        0
    ].total_cost == pytest.approx(first.cost, rel=1e-14)


def test_impossible_request_fails_once_with_a_readable_error(own_db, ask, worker):
    wall = shapely.LineString([at(30, -2), at(30, 52)])
    number = ask(f"SELECT corridor.submit('hills', {ENDS}, avoid => %s::geometry)", wall.wkb_hex)[0].submit
    assert worker(own_db, "--drain").wait(90) == 0
    request = ended(ask, number)
    assert (request.state, request.tries, request.cost) == ("failed", 1, None)
    assert request.error.startswith("No corridor joins 500165,4999805 and")


def test_line_on_the_request_layer_is_a_request_with_via_points(own_db, study, ask, worker):
    line = shapely.LineString([ORIGIN, at(15, 35), DESTINATION])
    insert = "INSERT INTO corridor_layers.hills_requests (name, geom) VALUES ('drawn', ST_SetSRID(%s::geometry, 32610)) RETURNING id"
    kept, removed = (ask(insert, line.wkb_hex)[0].id for _ in range(2))
    ask("DELETE FROM corridor_layers.hills_requests WHERE id = %s", removed)
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="can only be cancelled"):
        ask("UPDATE corridor_layers.hills_requests SET name = 'other' WHERE id = %s", kept)
    worker(own_db)
    assert ended(ask, kept).cost == pytest.approx(study.route(ORIGIN, DESTINATION, via=[at(15, 35)]).cost)
    assert ended(ask, removed).state == "cancelled"
    assert_whole(ask, routes=1)


def test_running_request_shows_its_stage_and_can_be_cancelled(own_db, ask, worker, tmp_path):
    number = ask(SUBMIT)[0].id
    process = worker(own_db, "--drain", stage="Loading edges", act=PAUSE)
    eventually((tmp_path / "paused").exists)
    shown = "SELECT state, stage, corridor.wait(id, '0 s') FROM corridor.requests"
    eventually(lambda: ask(shown) == [("running", "Loading edges", "running")])
    assert ask("SELECT corridor.cancel(%s), corridor.cancel(%s) AS again", number, number) == [(True, False)]
    (tmp_path / "go").touch()
    assert process.wait(90) == 0
    assert ended(ask, number).state == "cancelled"
    assert_whole(ask, routes=0)


@pytest.mark.parametrize(
    ("stage", "act"), [("Searching", "os.kill(os.getpid(), 9)"), ("Loading edges", "done and os.kill(os.getpid(), 9)")]
)
def test_request_of_a_killed_worker_is_taken_over(own_db, study, ask, worker, stage, act):
    number = ask(SUBMIT)[0].id
    assert worker(own_db, stage=stage, act=act).wait(90) == -signal.SIGKILL
    assert ask("TABLE corridor.networks") == []
    assert_whole(ask, routes=0)
    worker(own_db)
    request = ended(ask, number)
    assert (request.state, request.tries, request.cost) == (
        "done",
        2,
        pytest.approx(study.route(ORIGIN, DESTINATION).cost),
    )
    assert_whole(ask, routes=1)


def test_worker_that_was_only_frozen_does_not_answer_a_second_time(own_db, ask, worker, tmp_path):
    number = ask(SUBMIT)[0].id
    frozen = worker(own_db, "--drain", stage="Searching", act="done == 1 and (time.sleep(1), os.kill(os.getpid(), 19))")
    eventually(lambda: ask("SELECT FROM corridor.requests WHERE stage = 'Searching' AND progress = 1"))
    worker(own_db)
    assert ended(ask, number).tries == 2
    frozen.send_signal(signal.SIGCONT)
    eventually(lambda: "withdrawn" in (tmp_path / "worker.log").read_text())
    assert_whole(ask, routes=1)


def test_request_is_taken_over_from_a_worker_that_froze_while_it_wrote_its_progress(own_db, ask, worker):
    freeze = "event.listen(Engine, 'commit', lambda _: is_looking() and (os.kill(os.getpid(), 19), time.sleep(1)))"
    first = """
import traceback
from sqlalchemy import Engine, event
is_looking = lambda: any(frame.name == "_look_at" for frame in traceback.extract_stack())
"""
    number = ask(SUBMIT)[0].id
    frozen = worker(own_db, stage="Searching", act="time.sleep(1)", first=first + freeze)
    eventually(lambda: psutil.Process(frozen.pid).status() == psutil.STATUS_STOPPED)
    worker(own_db)
    assert ended(ask, number).tries == 2
    assert_whole(ask, routes=1)


def test_request_that_kills_every_worker_fails_after_the_stated_tries(own_db, ask, worker):
    number = ask(SUBMIT)[0].id
    for _ in range(MAX_TRIES):
        assert worker(own_db, stage="Reading the study").wait(90) == -signal.SIGKILL
    survivor = worker(own_db, stage="Reading the study")
    request = ended(ask, number)
    assert (request.state, request.tries, survivor.poll()) == ("failed", MAX_TRIES, None)
    assert f"{MAX_TRIES} times" in request.error


def test_stopped_worker_puts_its_request_back(own_db, ask, worker, tmp_path):
    ask(SUBMIT)
    process = worker(own_db, stage="Searching", act=PAUSE)
    eventually((tmp_path / "paused").exists)
    process.terminate()
    eventually(lambda: "Stopping" in (tmp_path / "worker.log").read_text())
    (tmp_path / "go").touch()
    assert process.wait(90) == 0
    assert ask("SELECT state, tries FROM corridor.requests") == [("queued", 0)]


def test_study_reloaded_during_the_search_is_searched_again(own_db, ask, worker, tmp_path):
    number = ask(SUBMIT)[0].id
    worker(own_db, stage="Searching", act=PAUSE)
    eventually((tmp_path / "paused").exists)
    changed = hills(tmp_path, seed=2)
    changed.load("hills", own_db, network=False)
    (tmp_path / "go").touch()
    assert ended(ask, number).cost == pytest.approx(changed.route(ORIGIN, DESTINATION).cost)


def test_two_workers_answer_100_requests_once_each_and_old_bands_are_cleared(own_db, study, ask, worker, tmp_path):
    pairs = "FROM generate_series(0, 9) AS i, generate_series(0, 9) AS j"
    ask(
        f"SELECT corridor.submit('hills', ST_Point(%s, %s - 90 * i), ST_Point(%s, %s + 90 * j), name => i || ',' || j) {pairs}",
        *ORIGIN,
        *DESTINATION,
    )
    assert [process.wait(200) for process in [worker(own_db, "--drain", "--timeout=30") for _ in range(2)]] == [0, 0]
    assert ask("SELECT state, tries, count(*), count(cost) AS costs FROM corridor.requests GROUP BY 1, 2") == [
        ("done", 1, 100, 100)
    ]
    assert (tmp_path / "worker.log").read_text().count(": done") == 100
    assert ask("SELECT cost FROM corridor.requests WHERE name = '0,0'")[0].cost == pytest.approx(
        study.route(ORIGIN, DESTINATION).cost
    )
    ask("SELECT corridor._tidy()")
    assert len(ask("TABLE corridor.networks")) == 50
    ask("UPDATE corridor.network SET loaded_at = now() - interval '25 hours'")
    eventually(lambda: ask("SELECT corridor._tidy()") and not ask("SELECT FROM corridor.edge LIMIT 1"))
    assert_whole(ask, routes=100)


def test_worker_outlives_a_restart_of_the_database(own_cluster, worker, tmp_path):
    study = hills(tmp_path)
    study.load("hills", "local", network=False)
    with psycopg.connect(server.start()) as connection:
        connection.execute(f"{SUBMIT} FROM generate_series(1, 3)")
    server.stop()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = server.start(port)
    process = worker(url, stage="Solving in the database", act=PAUSE)
    eventually((tmp_path / "paused").exists)
    server.stop()
    (tmp_path / "go").touch()
    eventually(lambda: "Lost the database" in (tmp_path / "worker.log").read_text())
    with session(server.start(port)) as ask:
        assert [ended(ask, number).state for number in (1, 2, 3)] == ["done"] * 3
        assert_whole(ask, routes=3)
    assert process.poll() is None
    assert psycopg.conninfo.conninfo_to_dict(url)["password"] not in (tmp_path / "worker.log").read_text()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (f"{ENDS}, via => ST_Segmentize(ST_MakeLine({ENDS}), 50)", errors.ProgramLimitExceeded, "the limit is 20"),
        (f"{ENDS}, avoid => ST_Buffer(ST_MakeLine({ENDS}), 9, 9999)", errors.ProgramLimitExceeded, "10,000"),
        (f"{ENDS}, avoid_modes => '{{tram}}'", errors.InvalidParameterValue, "not a list of the study's modes"),
        (f"{ENDS}, avoid_modes => '{{rail}}'", errors.InvalidParameterValue, "avoid_modes is given without avoid"),
        (f"{ENDS}, alternatives => 99", errors.InvalidParameterValue, "1 to 20"),
        (f"{ENDS}, start_heading => '/etc/hostname'", errors.InvalidParameterValue, "not a heading"),
        (f"{ENDS}) FROM generate_series(1, 2001", errors.ProgramLimitExceeded, "2,000 requests queued"),
    ],
)
def test_request_past_a_limit_is_refused_at_once(ask, call, error, message):
    with pytest.raises(error, match=message):
        ask(f"SELECT corridor.submit('hills', {call})")
    assert ask("TABLE corridor.requests") == []


def test_waiting_for_an_uncommitted_request_is_refused(ask):
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="Commit after"):
        ask(f"SELECT corridor.wait(corridor.submit('hills', {ENDS}))")


def test_worker_reads_no_raster_that_points_outside_the_database(own_db, ask, worker, tmp_path):
    (raster,) = ask("SELECT ST_AsBinary(rast) AS data FROM corridor.cost_tile LIMIT 1")
    elsewhere = (
        raster.data[:61]
        + bytes([raster.data[61] | 0x80])
        + bytes(9 if raster.data[61] & 1 else 5)
        + bytes(tmp_path / "1-0.tif")
        + b"\0"
    )
    ask("UPDATE corridor.cost_tile SET rast = ST_RastFromWKB(%s)", elsewhere)
    number = ask(SUBMIT)[0].id
    worker(own_db)
    assert "changed in the database" in ended(ask, number).error
