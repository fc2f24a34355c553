"""Roles, installation without a superuser, reloads under load, dumps and standbys."""

import subprocess

import pytest
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from corridor_db import CorridorWarning, Database, InputError
from corridor_db.postgres import server
from tests.conftest import new_database, remove_local_cluster, session
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, ROUTE, database_with_logins, eventually, hills

pytestmark = pytest.mark.slow
CUSTOM = "+proj=tmerc +lon_0=-71.37 +k=0.9999 +x_0=500000 +ellps=GRS80"


@pytest.fixture(scope="module")
def users(server_url, db, tmp_path_factory):
    """URLs for an owner who is no superuser, each role, and a stranger, with the extensions in a schema of theirs."""
    roles = {name: f"IN ROLE corridor_{name}" for name in ("reader", "planner", "admin")}
    with database_with_logins(server_url, owner="", stranger="", colleague=roles["planner"], **roles) as urls:
        url = urls["root"]
        with session(url) as host:
            host(f"ALTER DATABASE {conninfo_to_dict(url)['dbname']} OWNER TO {conninfo_to_dict(urls['owner'])['user']}")
            host(f"ALTER DATABASE {conninfo_to_dict(url)['dbname']} SET search_path = public, extensions")
            host("CREATE SCHEMA extensions; GRANT USAGE ON SCHEMA extensions TO PUBLIC")
            for extension in "postgis", "postgis_raster", "pgrouting":
                host(f"CREATE EXTENSION {extension} SCHEMA extensions")
        with pytest.warns(CorridorWarning, match=r"run as owner_.*GRANT corridor_recorder TO owner_"):
            Database(urls["owner"]).migrate()
        hills(tmp_path_factory.mktemp("roles")).load("hills", urls["admin"])
        yield urls


READ = [
    ROUTE,
    f"SELECT * FROM corridor.path('hills', {ENDS}, avoid => ST_Point(501000, 4999000))",
    f"SELECT * FROM corridor.alternatives('hills', {ENDS}, 2)",
    f"SELECT * FROM corridor.price('hills', ST_MakeLine({ENDS}))",
    "SELECT count(*) FROM corridor.edge",
    "TABLE corridor_layers.hills_modes",
    "TABLE corridor.requests",
    "SELECT corridor.tiles(0, 0, 0)",
    "SELECT * FROM postgisftw.corridor_route('hills', -122.997, 45.151, -122.98, 45.143)",
]
PLAN = [
    f"SELECT corridor.save('hills', {ENDS})",
    f"SELECT corridor.cancel(corridor.submit('hills', {ENDS}))",
    f"INSERT INTO corridor_layers.hills_requests (geom) VALUES (ST_SetSRID(ST_MakeLine({ENDS}), 32610))",
]
ADMINISTER = [
    "DELETE FROM corridor.saved_route WHERE false",
    "UPDATE corridor.request SET state = 'done' WHERE false",
    "UPDATE corridor.cost_tile SET rast = rast WHERE false",
    "DELETE FROM corridor.edge WHERE false",
    "DELETE FROM corridor_queue.pgqueuer WHERE false",
    "SELECT corridor._tidy()",
]
OWN = [
    "CREATE TABLE corridor.mine ()",
    "ALTER FUNCTION corridor.save SECURITY INVOKER",
    "DROP VIEW corridor_layers.hills_modes",
]


@pytest.mark.parametrize(
    ("user", "allowed"),
    [("stranger", []), ("reader", READ), ("planner", READ + PLAN), ("admin", READ + PLAN + ADMINISTER)],
)
def test_each_role_may_do_its_part_and_no_more(users, user, allowed):
    succeeded = []
    with session(users[user]) as ask:
        for query in READ + PLAN + ADMINISTER + OWN:
            try:
                ask(query)
                succeeded.append(query)
            except errors.InsufficientPrivilege:
                pass
    assert succeeded == allowed


def test_only_the_stated_functions_write_for_a_planner_and_public_has_nothing(users):
    with session(users["owner"]) as ask:
        functions = "SELECT proname FROM pg_proc WHERE pronamespace::regnamespace::text ~ '^(corridor|postgisftw)' AND has_function_privilege(%s, oid, 'EXECUTE')"
        assert ask(functions, "public") == []
        assert ask(f"{functions} AND (prosecdef OR provolatile = 'v')", "corridor_reader") == []
        assert sorted(ask(f"{functions} AND (prosecdef OR provolatile = 'v')", "corridor_planner")) == [
            ("_save_route",),
            ("_submit",),
            ("_submit_sites",),
            ("cancel",),
            ("save",),
            ("solve",),
            ("submit",),
            *((f"submit_{task}",) for task in ("connect", "price", "reach", "tree", "zone")),
            ("wait",),
        ]


def test_planner_may_not_load_drop_work_or_cancel_for_another(users, tmp_path, worker):
    with pytest.raises(InputError, match=r"permission denied.*corridor_admin"):
        hills(tmp_path, seed=2).load("mine", users["planner"])
    with pytest.raises(InputError, match="permission denied"):
        Database(users["planner"]).drop("hills", saved_routes=True)
    assert worker(users["planner"]).wait(60) == 2
    with (
        session(users["planner"]) as planner,
        session(users["colleague"]) as colleague,
        session(users["admin"]) as admin,
    ):
        number = planner(f"SELECT corridor.submit('hills', {ENDS})")[0].submit
        with pytest.raises(errors.InsufficientPrivilege, match="someone else's"):
            colleague("SELECT corridor.cancel(%s)", number)
        assert admin("SELECT corridor.cancel(%s)", number) == [(True,)]


def test_administrator_reloads_drops_and_runs_a_worker(users, tmp_path, worker):
    for seed in 2, 3:
        hills(tmp_path, seed).load("Second One", users["admin"], origin=ORIGIN, destination=DESTINATION, max_edges=99)
    with session(users["planner"]) as planner:
        number = planner(f"SELECT corridor.submit('Second One', {ENDS})")[0].submit
        worker(users["admin"])
        assert planner("SELECT corridor.wait(%s, '90 s')", number) == [("done",)]
        assert planner("SELECT saved_by = session_user AS mine FROM corridor.routes WHERE request_id = %s", number) == [
            (True,)
        ]
        Database(users["admin"]).drop("Second One", saved_routes=True)
        assert not planner("SELECT FROM pg_views WHERE viewname ~ '^second'")


def test_reload_does_not_disturb_a_running_query(empty_db, tmp_path):
    Database(empty_db).migrate()
    hills(tmp_path).load("hills", empty_db)
    with session(empty_db) as slow, session(empty_db) as fresh:
        before = slow(ROUTE)
        slow("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE corridor_layers.hills_modes")
        hills(tmp_path, seed=2).load("hills", empty_db)
        assert slow(ROUTE) == before != fresh(ROUTE)
        slow("COMMIT")
        eventually(
            lambda: (
                fresh("SELECT corridor._tidy()") and len(fresh("SELECT DISTINCT network_id FROM corridor.edge")) == 1
            )
        )


def test_dump_and_restore_keep_every_study_and_route(own_cluster, tmp_path, worker):
    hills(tmp_path, crs=CUSTOM).load("hills", "local")
    url, programs = server.start(), server.binaries()
    layers = [
        ROUTE,
        "TABLE corridor.modes",
        "TABLE corridor_layers.hills_routes",
        "TABLE corridor.saved_route",
        "TABLE corridor.networks",
    ]
    with session(url) as ask:
        ask(f"SELECT corridor.save('hills', {ENDS}), corridor.submit('hills', {ENDS})")
        expected = list(map(ask, layers))
    subprocess.run([programs / "pg_dump", "-Fc", "-f", tmp_path / "dump", url], check=True)
    with new_database(url) as restored:
        subprocess.run([programs / "pg_restore", "--exit-on-error", "-d", restored, tmp_path / "dump"], check=True)
        assert Database(restored).studies() == Database(url).studies()
        with session(restored) as ask:
            assert list(map(ask, layers)) == expected
            assert worker(restored, "--drain").wait(90) == 0
            assert ask("SELECT state, cost FROM corridor.requests") == [("done", expected[0][0].total_cost)]


@pytest.mark.parametrize("flags", [[], ["--no-owner", "--no-privileges"]])
def test_migrate_repairs_a_restore_onto_a_server_with_three_plain_roles(own_cluster, tmp_path, worker, flags):
    hills(tmp_path).load("hills", "local", origin=ORIGIN, destination=DESTINATION, max_edges=99)
    programs = server.binaries()
    subprocess.run([programs / "pg_dump", "-Fc", "-f", tmp_path / "dump", server.start()], check=True)
    remove_local_cluster()
    (own_cluster / "cluster").unlink(missing_ok=True)

    url = server.start()
    with session(url) as root:
        for role in "reader", "planner", "admin":
            root(f"CREATE ROLE corridor_{role}; CREATE ROLE {role} LOGIN IN ROLE corridor_{role}")
    subprocess.run([programs / "pg_restore", *flags, "-d", url, tmp_path / "dump"], capture_output=True)
    Database(url).migrate()

    with session(make_conninfo(url, user="planner")) as planner:
        for query in ROUTE, *READ[3:-1], *PLAN:
            planner(query)
        hills(tmp_path, seed=2).load("hills", make_conninfo(url, user="admin"), network=False)
        assert worker(make_conninfo(url, user="admin"), "--drain").wait(90) == 0
        assert sorted(planner("SELECT state FROM corridor.requests")) == [("cancelled",), ("done",)]
        assert not planner(
            "SELECT FROM pg_proc JOIN pg_roles r ON r.oid = proowner WHERE prosecdef AND rolsuper AND pronamespace = 'corridor'::regnamespace"
        )


def test_route_answers_on_a_streaming_standby(own_cluster, tmp_path):
    with session(server.start()) as primary:
        primary("ALTER SYSTEM SET wal_level = replica")
        primary("ALTER SYSTEM SET max_wal_senders = 2")
    server.stop()
    url, folder = server.start(), (own_cluster / "cluster").resolve()
    sockets = conninfo_to_dict(url)["host"]
    server._pg(folder, "pg_basebackup", "-d", url, "-D", "standby", "--write-recovery-conf", "--checkpoint=fast")
    # Otherwise the primary's vacuum cancels a query that takes over 30 s, as one may on a busy machine.
    options = f"-k {sockets} -p 5433 -c hot_standby_feedback=on -c max_standby_streaming_delay=-1"
    server._pg(folder, "pg_ctl", "start", "-w", "-l", "standby.log", "-o", options, data="standby")
    try:
        study = hills(tmp_path)
        study.load("hills", "local")
        with session(url) as primary, session(make_conninfo(url, port=5433)) as standby:
            written = primary("SELECT pg_current_wal_lsn()::text AS at")[0].at
            eventually(lambda: standby("SELECT WHERE pg_last_wal_replay_lsn() >= %s::pg_lsn", written))
            assert standby(ROUTE)[0].total_cost == pytest.approx(study.route(ORIGIN, DESTINATION).cost)
            assert list(map(standby, READ[:4])) == list(map(primary, READ[:4]))
    finally:
        server._pg(folder, "pg_ctl", "stop", "-w", "-m", "immediate", data="standby")
