"""The second promise: what users stored with a release opens, whole, in the current code."""

import json
import secrets

import pytest
import shapely
from psycopg.conninfo import make_conninfo

from tests.conftest import new_database, session
from tests.releases.conftest import CURRENT
from tests.support import at, ground, write_raster

ORIGIN, DESTINATION = at(5, 6), at(52, 41)
ENDS = "ST_Point({}, {}), ST_Point({}, {})".format(*ORIGIN, *DESTINATION)
STUDY = "--mode road road.tif 60 --mode rail rail.tif 40 --clearance road rail 10 --bend-cost 0.1 --cost-per-km 3"
FLAGS = "--from {},{} --to {},{}".format(*ORIGIN, *DESTINATION)
PARK = "ST_Buffer(ST_Point({}, {}), 150)".format(*at(30, 25))
REQUESTS = [
    f"corridor.submit('band', {ENDS}, avoid => {PARK}, avoid_modes => '{{rail}}', end_heading => 90)",
    f"corridor.submit('paper', {ENDS}, via => ST_Point{at(15, 35)})",
]
QUESTIONS = [
    *(f"corridor.{function}('{study}', {ENDS})" for function in ("route", "path") for study in ("whole", "band")),
    f"corridor.route('whole', {ENDS}, via => ST_Point{at(15, 35)}, avoid => {PARK}, start_heading => 90)",
    f"corridor.alternatives('whole', {ENDS}, 2, max_extra => 90)",
    f"corridor.price('band', ST_MakeLine({ENDS}))",
    f"corridor.polygons('whole', ARRAY(SELECT node FROM corridor.path('whole', {ENDS})))",
    *(f"corridor.{name} ORDER BY id" for name in ("saved_route", "saved_mode", "extents", "modes", "centerlines")),
    "corridor.requests WHERE state = 'done' ORDER BY id",
    "corridor.networks WHERE network_id <= 2 ORDER BY network_id",
    "corridor_layers.whole_routes ORDER BY id",
    "own.best",
    "own.best_cost",
    "own.saved ORDER BY id",
    "own.asked ORDER BY id",
]
OWN_VIEWS = f"""
    CREATE VIEW own.best AS SELECT * FROM corridor.route('band', {ENDS}, end_heading => NULL::text);
    CREATE MATERIALIZED VIEW own.best_cost AS SELECT sum(cost) FROM own.best;
    CREATE VIEW own.saved AS SELECT * FROM corridor_layers.whole_modes;
    CREATE VIEW own.asked AS SELECT id, study, geom FROM corridor.requests;
"""


def answers(ask):
    return {question: [row._asdict() for row in ask(f"SELECT * FROM {question}")] for question in QUESTIONS}


def assert_same(before, after):
    """Every column that there was. Sums may differ in their last digits, with the order of their terms."""
    assert len(after) == len(before)
    for old, new in zip(before, after, strict=True):
        for column, value in old.items():
            if column in ("geom", "centerline"):
                shapes = shapely.normalize(shapely.from_wkb([value, new[column]]))
                assert shapely.equals_exact(*shapes, 1e-7), column
            else:
                assert new[column] == (pytest.approx(value, rel=1e-12) if isinstance(value, float) else value), column


@pytest.fixture
def site(server_url):
    """The URLs of a database's owner and of a login that is to be a planner."""
    login = f"ann_{secrets.token_hex(3)}"
    with session(server_url) as root:
        root(f"CREATE ROLE {login} LOGIN PASSWORD '{login}'")
        with new_database(server_url) as url:
            yield url, make_conninfo(url, user=login, password=login), login
        root(f"DROP ROLE {login}")


def test_database_of_the_release_keeps_every_answer_view_and_request(release, site, tmp_path):
    owner_url, planner_url, login = site
    for name, values in zip(("road", "rail"), ground("smooth", 1, 2, 50, 60), strict=True):
        write_raster(tmp_path / f"{name}.tif", values)

    def run(version, *lines):
        return version.shell("\n".join(f"corridor-db {line}" for line in lines), tmp_path, CORRIDOR_DB_URL=owner_url)

    run(
        release,
        "migrate",
        f"load whole {STUDY}",
        f"load band {STUDY} --min-radius 90 {FLAGS} --max-edges 3000",
        f"load paper {STUDY} --geometry paper --no-network",
    )
    with session(owner_url) as owner:
        owner(f"GRANT corridor_planner TO {login}; CREATE SCHEMA own AUTHORIZATION {login}")
    with session(planner_url) as planner:
        planner(f"SELECT corridor.save('whole', {ENDS}, name => 'Plan A') AS a, corridor.save('band', {ENDS})")
        answered = planner(f"SELECT {', '.join(f'{call} AS n{n}' for n, call in enumerate(REQUESTS))}")[0]
        run(release, "worker --drain --max-edges 500")
        queued = planner(f"SELECT {', '.join(f'{call} AS n{n}' for n, call in enumerate(REQUESTS))}")[0]
        planner(OWN_VIEWS)
        before, listed = answers(planner), json.loads(run(release, "list --json"))
    assert all(before.values())

    run(CURRENT, "migrate", "migrate")

    with session(planner_url) as planner:
        planner("REFRESH MATERIALIZED VIEW own.best_cost")
        for question, rows in answers(planner).items():
            assert_same(before[question], rows)
        assert_same(listed, json.loads(run(CURRENT, "list --json")))

        run(CURRENT, "worker --drain --max-edges 500")
        modes = "SELECT mode, cost, proven_optimal, geom FROM corridor.modes WHERE request_id = %s ORDER BY mode_no"
        for old, new in zip(answered, queued, strict=True):
            assert len(planner(modes, old)) == 2
            assert_same(*([row._asdict() for row in planner(modes, number)] for number in (old, new)))
        assert planner(f"SELECT corridor.save('whole', {ENDS}) > 0 AS saved, corridor.cancel({REQUESTS[0]})") == [
            (True, True)
        ]
    run(CURRENT, f"load band {STUDY} --geometry paper {FLAGS} --max-edges 500", "drop paper --saved-routes")


def test_study_file_in_a_report_of_the_release_repeats_its_work(release, tmp_path):
    for name, values in zip(("road", "rail"), ground("smooth", 1, 2, 50, 60), strict=True):
        write_raster(tmp_path / f"{name}.tif", values)
    line = f"corridor-db route {STUDY} {FLAGS} --geometry paper --via {at(15, 35)[0]},{at(15, 35)[1]} --json"
    before = json.loads(release.shell(f"{line} --out report.html --out old.gpkg", tmp_path))
    program = "import html, re; print(html.unescape(re.search('(?s)<pre>(.*)</pre>', open('report.html').read())[1]))"
    (tmp_path / "study.toml").write_text(CURRENT.python(program, tmp_path))
    after = json.loads(CURRENT.shell("corridor-db route study.toml --json --out old.gpkg", tmp_path))
    assert (after["cost"], after["bends"]) == (pytest.approx(before["cost"], rel=1e-12), before["bends"])
