import gc
import json
import os
import secrets
import shutil
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from hypothesis import HealthCheck, Phase, settings
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from corridor_db import Database, InputError
from corridor_db.postgres import server

settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=200)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))

# Beside tests/search/, these check the other code that has threads: heights, many sites, and loading edges.
ON_TWO_THREADS = {"test_search.py", "test_connect_and_reach.py", "test_loading.py", "test_expected_routes.py"}
# No test cuts the power, so no cluster need wait for the disk.
NO_SYNC = "fsync=off", "full_page_writes=off"
# Each new connection would load these, and GDAL with them.
PRELOAD = "shared_preload_libraries=postgis-3,postgis_raster-3"
LONGEST_FILES = (
    "tests/test_docs",
    "tests/releases/",
    "tests/designs/",
    "tests/alignment/",
    "tests/terrain/",
    "tests/web/",
)
ONLY_IN_FULL = (
    "tests/test_properties.py",
    "tests/routing/test_what_if.py",
    "tests/inputs/test_one_landscape.py",
    "tests/terrain/test_search.py",
    "tests/terrain/test_sections.py::test_road_on_mount_hood",
    "tests/terrain/test_quantities.py::test_bayreuth",
    "tests/designs/test_designs.py::test_road_on_mount_hood",
    "tests/alignment/test_rules.py",
    "tests/alignment/test_handover.py::test_metric_study_is_handed_over_in_state_plane_feet",
    "tests/geometry/test_sharp_turns.py",
    "tests/sites/test_tree.py",
    "tests/sharing/test_plans.py",
    "tests/sharing/test_heights.py::test_seeded_graded_plan",
    "tests/towers/test_spotting.py",
    "tests/towers/test_routes.py",
    "tests/inputs/test_rasters.py::test_extent_routes_on_a_huge_tile",
    "tests/releases/test_programs.py::test_examples_that_follow_the_demo_still_run",
    "tests/search/test_compile_ahead.py",
    "tests/first_study/test_presets.py::test_near_bayreuth",
    "tests/store/test_warm_up.py",
    "tests/store/test_rhode_island.py",
    "tests/store/test_operations.py::test_route_answers_on_a_streaming_standby",
    "tests/store/test_operations.py::test_migrate_repairs_a_restore",
    "tests/store/test_whole_results.py::test_saved_route_writes_every_output_as_before_with_no_search[graded]",
)
"""The slow cases of these, and any case named bayreuth, are left to `make test-long`, so that `.ci/run` stays within its time."""


def skip_outside_ci(reason):
    """CI installs all that the tests need, so there a missing part is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def pytest_addoption(parser):
    parser.addoption("--require-container", action="store_true", help="fail unless the database runs in a container")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if mostly_slow := item.get_closest_marker("mostly_slow"):
            cases[item.path, item.originalname] += 1
            if cases[item.path, item.originalname] > mostly_slow.args[0]:
                item.add_marker(pytest.mark.slow)
        if "server_url" in item.fixturenames:
            item.add_marker(pytest.mark.database)
        if "worker" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("slow") and (
            item.nodeid.startswith(ONLY_IN_FULL) or item.name.endswith("[bayreuth]")
        ):
            item.add_marker(pytest.mark.long)
    # A worker takes a whole file at a time. If a long one came last, the other cores would wait for it.
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST_FILES))


def pytest_collection_finish():
    # What the imports made will stay, so the garbage collector need not look through it again and again.
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _away_from_the_users_database(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("CORRIDOR_DB_URL", raising=False)
        patch.setenv("CORRIDOR_DB_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setattr(server, "_SETTINGS", "\n".join([server._SETTINGS, *NO_SYNC, ""]))
        yield
        remove_local_cluster()


@pytest.fixture(autouse=True, scope="module")
def _threads(request):
    """pytest's workers fill the cores, where a search's threads would only spin. The searches' own tests keep two."""
    with pytest.MonkeyPatch.context() as patch:
        is_of_a_search = request.path.parent.name == "search" or request.path.name in ON_TWO_THREADS
        patch.setenv("NUMBA_NUM_THREADS", os.environ.get("NUMBA_NUM_THREADS") or ("2" if is_of_a_search else "1"))
        yield


def remove_local_cluster():
    server.stop()
    shutil.rmtree((server.home() / "cluster").resolve(), ignore_errors=True)


@pytest.fixture(scope="session")
def server_url(request):
    """A real server: the one named, else our image in a container, else the local cluster."""
    if url := os.environ.get("CORRIDOR_DB_TEST_URL"):
        yield url
    elif engine := container_engine():
        from testcontainers.community.postgres import PostgresContainer

        if not (image := os.environ.get("CORRIDOR_DB_TEST_IMAGE")):
            image = "corridor-db-postgres:test"
            engine.images.build(
                path=str(Path(__file__).parents[1] / "docker"), dockerfile="database.Dockerfile", tag=image
            )
        container = PostgresContainer(image, driver="psycopg", password=secrets.token_hex(12))
        with container.with_command([f"--{setting}" for setting in (*NO_SYNC, PRELOAD)]):
            yield container.get_connection_url(driver=None)
    else:
        assert not request.config.getoption("--require-container"), "no container engine answers"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(server, "_SETTINGS", server._SETTINGS + PRELOAD.replace("=", "='") + "'\n")
            url = server.start()
        yield url


def container_engine():
    import docker

    try:
        engine = docker.from_env()
        return engine if engine.ping() else None
    except (docker.errors.DockerException, OSError):
        return None


@contextmanager
def new_database(server_url, options=""):
    name = f"corridor_test_{secrets.token_hex(4)}"
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
    with psycopg.connect(make_conninfo(server_url, dbname=name)) as admin:
        # Up to PostgreSQL 14, everyone may create there.
        admin.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    try:
        yield make_conninfo(server_url, dbname=name)
    finally:
        with psycopg.connect(server_url, autocommit=True) as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def empty_db(server_url):
    with new_database(server_url) as url:
        yield url


@pytest.fixture(scope="session")
def template(server_url):
    """The option of CREATE DATABASE that copies a migrated one, which is quicker than migrating."""
    with new_database(server_url) as url:
        Database(url).migrate()
        yield f"TEMPLATE {conninfo_to_dict(url)['dbname']}"


@pytest.fixture
def own_db(server_url, template):
    with new_database(server_url, template) as url:
        yield url


@pytest.fixture(scope="session")
def db(server_url, template):
    with new_database(server_url, template) as url:
        yield url


@pytest.fixture
def own_cluster(tmp_path, monkeypatch):
    """The home of a local cluster that a test may stop, in a folder with an awkward name."""
    try:
        server.binaries()
    except InputError:
        skip_outside_ci("PostgreSQL is not installed here, so there can be no local cluster")
    monkeypatch.setenv("CORRIDOR_DB_HOME", str(tmp_path / "a folder's name" / ("long" * 20)))
    yield server.home()
    remove_local_cluster()


@pytest.fixture(scope="session")
def sql(db):
    with session(db) as run:
        yield run


@contextmanager
def session(url):
    """Yields a function that runs a query and returns its rows as named tuples."""
    with psycopg.connect(url, autocommit=True, row_factory=psycopg.rows.namedtuple_row) as connection:
        connection.execute("SET statement_timeout = '2min'")

        def run(query, *arguments):
            cursor = connection.execute(query, arguments or None)
            return cursor.fetchall() if cursor.description is not None else None

        yield run


@pytest.fixture(scope="session")
def shared():
    if not (folder := os.environ.get("CORRIDOR_DB_TEST_DATA")) or not Path(folder, "expected").is_dir():
        skip_outside_ci("CORRIDOR_DB_TEST_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def expected_routes(shared):
    return json.loads((shared / "expected" / "routes.json").read_text())
