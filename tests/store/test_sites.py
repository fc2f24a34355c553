"""Servers as sites run them: poolers, timeouts, other defaults, and workers on other systems."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from corridor_db import CorridorError, CorridorWarning, Database
from tests.conftest import session, skip_outside_ci
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, ROUTE, SUBMIT, ended, eventually, hills

pytestmark = pytest.mark.slow

# Runs before a worker starts. As on Windows, the default loop is one that psycopg refuses, and takes no signal handlers.
WINDOWS = """
import asyncio, types, psycopg.connection_async
selector = asyncio.SelectorEventLoop
class ProactorEventLoop(selector): pass
del selector.add_signal_handler
asyncio.ProactorEventLoop = asyncio.DefaultEventLoopPolicy._loop_factory = ProactorEventLoop
psycopg.connection_async.sys = types.SimpleNamespace(platform="win32", version_info=sys.version_info)
"""
SLOW_TRIGGER = """
    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(60); RETURN NULL; END $$;
    CREATE TRIGGER slow AFTER INSERT ON corridor.network EXECUTE FUNCTION slow()"""


def set_default(ask, *settings):
    name = ask("SELECT current_database() AS name")[0].name
    for setting in settings:
        ask(f"ALTER DATABASE {name} SET {setting}")


@pytest.fixture
def pooled(own_db):
    """The database's URL through PgBouncer, in transaction mode."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        skip_outside_ci("pgbouncer is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    target = conninfo_to_dict(own_db)
    address = " ".join(
        f"{key}='{target[key]}'" for key in ("host", "port", "dbname", "user", "password") if key in target
    )
    # As root it must change to the account that owns the local cluster's socket.
    account = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "pool.ini").write_text(
            f"[databases]\npooled = {address}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        process = subprocess.Popen([program, "--quiet", f"{folder}/pool.ini"], user=account)
        try:
            with socket.socket() as probe:
                eventually(lambda: probe.connect_ex(("127.0.0.1", port)) == 0, 20)
            yield make_conninfo(host="127.0.0.1", port=port, dbname="pooled", user=target["user"])
        finally:
            process.kill()
            process.wait()


def test_migrate_load_route_and_worker_run_behind_a_pooler_in_transaction_mode(pooled, own_db, tmp_path, worker):
    Database(pooled).migrate()
    for seed in 4, 3, 2, 1:
        hills(tmp_path, seed).load("hills", pooled, network=False)
    expected = hills(tmp_path).route(ORIGIN, DESTINATION, db=pooled, name="hills", max_edges=99).cost
    with session(own_db) as ask:
        ask(f"{SUBMIT} FROM generate_series(1, 8)")
        assert worker(pooled, "--drain").wait(60) == 0
        total = ask(ROUTE)[0].total_cost
        assert ask("SELECT state, tries, cost FROM corridor.requests") == [("done", 1, total)] * 8
    assert total == pytest.approx(expected, rel=1e-14)


def test_worker_runs_whatever_the_sites_defaults(own_db, study, ask, worker):
    set_default(
        ask,
        "datestyle = 'German'",
        "intervalstyle = 'sql_standard'",
        "timezone = 'Asia/Kathmandu'",
        "extra_float_digits = -5",
        "bytea_output = 'escape'",
        "default_transaction_isolation = 'serializable'",
        "search_path = ''",
    )
    Database(own_db).migrate()
    number = ask(SUBMIT)[0].id
    assert worker(own_db, "--drain").wait(60) == 0
    expected = study.route(ORIGIN, DESTINATION).cost
    assert ended(ask, number).cost == pytest.approx(expected, rel=1e-12)
    assert study.route(ORIGIN, DESTINATION, db=own_db, name="hills").cost == pytest.approx(expected, rel=1e-12)


def test_no_search_runs_inside_a_transaction(own_db, study, ask, worker):
    set_default(ask, "idle_in_transaction_session_timeout = '1500ms'")
    number = ask(f"SELECT corridor.submit('hills', {ENDS}, alternatives => 2) AS id")[0].id
    worker(own_db, stage="Finding alternatives", act="done == 1 and time.sleep(2)")
    request = ended(ask, number)
    assert (request.state, request.tries, request.error) == ("done", 1, None)

    def look(stage, done):
        if stage not in ("Storing rasters", "Loading edges", "Indexing edges", "Solving in the database"):
            seen[stage] = seen.get(stage) or bool(ask(f"{waiting} AND application_name = 'command'"))

    seen, url = {}, make_conninfo(own_db, application_name="command")
    waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND xact_start IS NOT NULL"
    study.route(DESTINATION, ORIGIN, db=url, name="hills", alternatives=2, max_edges=99, progress=look)
    study.load("hills", url, progress=look)
    assert seen == dict.fromkeys(["Searching", "Choosing edges", "Finding alternatives", "Measuring landmarks"], False)


def test_statement_timeout_is_named_in_the_request_the_log_and_the_command(own_db, study, ask, worker, tmp_path):
    ask(SLOW_TRIGGER)
    set_default(ask, "statement_timeout = '1500ms'")
    number = ask(SUBMIT)[0].id
    worker(own_db)
    request = ended(ask, number)
    assert (request.state, request.tries) == ("failed", 1)
    for text in request.error, (tmp_path / "worker.log").read_text():
        assert "canceling statement due to statement timeout" in text
        assert "SET statement_timeout" in text
    with pytest.raises(CorridorError, match=r"Nothing was changed.*SET statement_timeout"):
        study.route(ORIGIN, DESTINATION, db=own_db, name="hills", max_edges=99)


def test_worker_that_cannot_use_its_queue_says_why_and_stops(own_db, ask, worker, tmp_path):
    process = worker(own_db)
    assert ended(ask, ask(SUBMIT)[0].id).state == "done"
    ask("ALTER TABLE corridor_queue.pgqueuer RENAME TO gone")
    assert process.wait(30) == 1
    assert 'relation "corridor_queue.pgqueuer" does not exist' in (tmp_path / "worker.log").read_text()


def test_worker_runs_and_stops_with_the_event_loop_of_windows(own_db, ask, worker):
    number = ask(SUBMIT)[0].id
    process = worker(own_db, first=WINDOWS)
    assert ask("SELECT corridor.wait(%s, '30 s')", number) == [("done",)]
    process.terminate()
    assert process.wait(30) == 0


def test_identical_calls_give_identical_numbers_whatever_the_plan(own_db, tmp_path):
    hills(tmp_path).load("hills", own_db, origin=ORIGIN, destination=DESTINATION, max_edges=99)
    calls = [f"route('hills', {ENDS})", f"path('hills', {ENDS})", f"price('hills', ST_MakeLine({ENDS}))"]
    answers = []
    for turned_off in [], ["hashjoin"], ["hashjoin", "nestloop"], ["hashagg", "mergejoin"], ["sort", "nestloop"]:
        with session(own_db) as ask:
            ask("SET jit = off")
            for method in turned_off:
                ask(f"SET enable_{method} = off")
            answers.append([ask(f"SELECT * FROM corridor.{call}") for call in calls])
    assert all(answer == answers[0] for answer in answers)


def test_failed_clean_up_after_a_load_is_a_note_and_the_load_stands(own_db, ask, tmp_path):
    ask("""CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'the audit failed'; END $$;
           CREATE TRIGGER refuse BEFORE DELETE ON corridor.retired_network EXECUTE FUNCTION refuse()""")
    with pytest.warns(CorridorWarning, match=r"done and stored.*the audit failed\.$"):
        hills(tmp_path).load("hills", own_db, origin=ORIGIN, destination=DESTINATION, max_edges=99)
    assert ask(ROUTE)


def test_workers_and_requests_show_who_is_alive_and_who_waits(own_db, ask, worker):
    def notices(query):
        with psycopg.connect(own_db, autocommit=True) as connection:
            heard = []
            connection.add_notice_handler(lambda notice: heard.append(notice.message_primary))
            connection.execute(query)
            return [text[:18] for text in heard]

    assert notices(f"{SUBMIT} FROM generate_series(1, 2)") == ["No worker is alive"]
    assert notices("SELECT corridor.wait(1, '0.3 s')") == ["No worker is alive"]
    assert "No worker is alive" in ask("SELECT note FROM corridor_layers.hills_requests")[0].note

    first = worker(own_db, stage="Searching", act="time.sleep(90)")
    (row,) = eventually(lambda: ask("SELECT * FROM corridor.workers WHERE request_id IS NOT NULL"))
    assert (row.alive, row.name) == (True, f"{socket.gethostname()}:{first.pid}")
    (request,) = ask("SELECT * FROM corridor.requests WHERE id = %s", row.request_id)
    assert (request.worker, request.note, request.started_at > request.submitted_at) == (row.name, None, True)
    eventually(lambda: ask("SELECT FROM corridor.workers WHERE heartbeat_at > %s", row.heartbeat_at))
    assert notices(SUBMIT) == []

    first.kill()
    eventually(lambda: ask("SELECT alive FROM corridor.workers") == [(False,)])
    assert all("No worker is alive" in request.note for request in ask("TABLE corridor.requests"))
    second = worker(own_db)
    assert [ended(ask, number).note for number in (1, 2, 3)] == [None] * 3
    second.terminate()
    assert second.wait(30) == 0
    assert ask("SELECT name FROM corridor.workers") == [(row.name,)]


def test_requests_that_left_no_route_are_cleared_after_30_days(own_db, ask, worker):
    ask(f"{SUBMIT} FROM generate_series(1, 4); SELECT corridor.cancel(1), corridor.cancel(2)")
    assert worker(own_db, "--drain").wait(60) == 0
    ask(f"{SUBMIT}; DELETE FROM corridor.saved_route WHERE request_id = 3")
    ask("UPDATE corridor.request SET finished_at = finished_at - interval '29 days', submitted_at = '2001-01-01'")
    ask("UPDATE corridor.request SET finished_at = finished_at - interval '2 days' WHERE id <> 2")
    ask("SELECT corridor._tidy()")
    assert ask("SELECT id, state FROM corridor.requests ORDER BY id") == [(2, "cancelled"), (4, "done"), (5, "queued")]


def test_cancellation_stops_a_worker_in_the_middle_of_a_statement(own_db, ask, worker, tmp_path):
    ask(SLOW_TRIGGER)
    number = ask(SUBMIT)[0].id
    process = worker(own_db, "--drain")
    eventually(
        lambda: ask("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()")
    )
    ask("SELECT corridor.cancel(%s)", number)
    assert process.wait(30) == 0
    assert "withdrawn" in (tmp_path / "worker.log").read_text()
    assert ask("TABLE corridor.networks") == []
