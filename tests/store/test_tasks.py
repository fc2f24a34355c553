"""Every task from SQL, as a planner. The reference is the same task in process, on the study's files."""

import json

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from psycopg import errors

from corridor_db import CorridorWarning, Database, InputError, Mode, Study
from corridor_db.cli.main import main
from tests.conftest import session
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, PAUSE, SUBMIT, database_with_logins, ended, eventually
from tests.support import at, ground, report_rows, rounded, write_raster, write_vector

pytestmark = pytest.mark.filterwarnings("ignore::corridor_db.CorridorWarning")
SITES = {"Ash": at(6, 40), "Beech": at(8, 8), "O'Cedar": at(28, 6), "Far": at(500, 6)}
TARGETS = {"East": (at(52, 41), 0.0), "North": (at(50, 8), 40.0), "Dear": (at(15, 25), 9000.0)}
PROFILE = {"max_grade": 6, "cut_per_m3": 0.002, "fill_per_m3": 0.002, "bridge_per_km": 900, "tunnel_per_km": 900}
TOWERS = {"preset": "110kV", "kinds": [{"name": "any", "max_angle": 90, "cost": 5, "tension": True}]}
LOGINS = {"ann": "IN ROLE corridor_planner", "bob": "IN ROLE corridor_planner", "admin": "IN ROLE corridor_admin"}
CONNECT = """SELECT corridor.submit_connect(
    'hills', (SELECT array_agg(geom ORDER BY id) FROM sites), (SELECT ST_Collect(geom ORDER BY id) FROM targets),
    ARRAY(SELECT name FROM sites ORDER BY id), ARRAY(SELECT name FROM targets ORDER BY id),
    ARRAY(SELECT cost FROM targets ORDER BY id)) AS id"""


def valley(folder, width=40, bend_cost=0.1, **of_mode):
    write_raster(folder / "land.tif", ground("smooth", 1, 1, 50, 60)[0])
    write_raster(folder / "dem.tif", (12 * ground("smooth", 2, 1, 50, 60)[0] + np.arange(60)).astype(np.float32))
    rivers = [shapely.LineString([at(20, -2), at(20, 24), at(25, 52)]), shapely.LineString([at(38, -2), at(38, 52)])]
    crossings = [{"vector": write_vector(folder / "rivers.gpkg", rivers), "cost": 7}]
    modes = [Mode("road", folder / "land.tif", width, **of_mode)]
    return Study(modes, crossings=crossings, terrain=folder / "dem.tif", bend_cost=bend_cost)


@pytest.fixture
def site(server_url, template):
    with database_with_logins(server_url, template, **LOGINS) as urls:
        with session(urls["root"]) as root:
            for table, rows in ("sites", {name: (xy, 0) for name, xy in SITES.items()}), ("targets", TARGETS):
                root(
                    f"CREATE TABLE {table} (id serial, name text, cost float8, geom geometry); GRANT SELECT ON {table} TO PUBLIC"
                )
                for name, (point, cost) in rows.items():
                    root(f"INSERT INTO {table} VALUES (DEFAULT, %s, %s, ST_Point(%s, %s, 32610))", name, cost, *point)
        yield urls


@pytest.fixture
def ann(site):
    with session(site["ann"]) as run:
        yield run


@pytest.fixture
def places(tmp_path):
    """The arguments of `Study.connect`."""
    points, costs = zip(*TARGETS.values(), strict=True)
    sites = write_vector(tmp_path / "sites.gpkg", shapely.points([*SITES.values()]), name=[*SITES])
    targets = write_vector(tmp_path / "targets.gpkg", shapely.points(points), name=[*TARGETS], cost=costs)
    return {"sites": sites, "to_any": targets, "target_cost": "cost"}


def done(ask, query, *values):
    request = ended(ask, ask(query, *values)[0][0])
    assert (request.state, request.error) == ("done", None)
    return request


def command(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def outcomes(connections):
    return [
        (
            each.site.name,
            each.reason,
            each.corridor and (each.corridor.destination_feature.name, rounded(each.corridor.costs)),
        )
        for each in connections.sites
    ]


def test_each_task_gives_what_python_does_and_is_written_without_a_search(site, ann, places, tmp_path, worker):
    study = valley(tmp_path)
    study.load("hills", site["admin"], network=False)
    process = worker(site["admin"])
    line = shapely.LineString([ORIGIN, at(30, 10), DESTINATION])
    connect = done(ann, CONNECT)
    tree = done(
        ann, "SELECT corridor.submit_tree('hills', ST_Collect(ST_Transform(geom, 4326) ORDER BY id)) FROM targets"
    )
    reach = done(
        ann,
        "SELECT corridor.submit_reach('hills', array_agg(geom ORDER BY id), array_agg(name ORDER BY id)) FROM targets",
    )
    zone = done(ann, f"SELECT corridor.submit_zone('hills', {ENDS}, name => 'Leeway')")
    priced = done(ann, "SELECT corridor.submit_price('hills', %s::geometry)", line.wkb_hex)
    improved = done(ann, "SELECT corridor.submit_price('hills', %s::geometry, align => true)", line.wkb_hex)
    beyond = done(
        ann,
        "SELECT corridor.submit_price('hills', ST_MakeLine(ST_Point(%s, %s), ST_Point(%s, %s)))",
        *at(50, 9),
        *at(69.5, 9),
    )
    process.kill()
    ((area, note),) = ann("SELECT barrier_area, note FROM corridor.routes WHERE id = %s", beyond.route_id)
    assert area == pytest.approx(300 * 40)
    assert "of ground off the grid" in note
    assert beyond.note.startswith("road crosses 12,000")
    database = Database(site["bob"])

    connections = study.connect(**places)
    assert connect.cost == pytest.approx(connections.cost)
    assert "There is no corridor for 1 of the 4 sites" in connect.note
    assert outcomes(database.saved_set(connect.set_id)) == outcomes(connections)
    rows = ann(
        "SELECT name, target, cost, reason FROM corridor.sites WHERE request_id = %s AND role = 'site' ORDER BY id",
        connect.id,
    )
    assert rows == [
        (
            each.site.name,
            each.corridor and each.corridor.destination_feature.name,
            each.corridor and pytest.approx(each.corridor.cost),
            each.reason,
        )
        for each in connections.sites
    ]
    assert tree.cost == pytest.approx(study.tree(places["to_any"]).cost)
    assert ann("SELECT sum(cost), min(saved_by) FROM corridor.routes WHERE request_id = %s", tree.id) == [
        (pytest.approx(tree.cost), tree.submitted_by)
    ]
    served = study.reach(from_any=places["to_any"])
    assert np.array_equal(database.saved_set(reach.set_id).costs, served.costs)
    assert {row.name for row in ann("SELECT name FROM corridor.reach")} == set(TARGETS)
    leeway = study.zone(ORIGIN, DESTINATION)
    assert zone.cost == pytest.approx(study.route(ORIGIN, DESTINATION).cost)
    areas = {level: shape.area for level, shape in leeway.outlines().items()}
    assert dict(ann("SELECT percent, ST_Area(geom) FROM corridor_layers.hills_zones")) == pytest.approx(areas)
    expected = study.price(line)
    assert dict(ann("SELECT term, cost FROM corridor.costs WHERE route_id = %s", priced.route_id)) == pytest.approx(
        expected.costs
    )
    assert expected.costs["crossings"] == 14
    better = study.price(line, align=True)
    assert improved.cost == pytest.approx(better.cost)
    assert ann("SELECT pi, radius FROM corridor.curves ORDER BY id") == [
        (each.pi, pytest.approx(each.radius)) for each in better.curves
    ]

    listed = json.loads(command("results", "hills", "--db", site["bob"], "--json").stdout)
    assert [(each["kind"], each["task"], each["request_id"]) for each in listed] == [
        ("route" if each.task == "price" else "set", each.task, each.id)
        for each in (connect, tree, reach, zone, priced, improved, beyond)
    ]
    assert "Leeway" in command("results", "--db", site["bob"]).stdout
    for request, names in (
        (connect, "a.gpkg a.html a.dxf"),
        (tree, "b.csv b.html"),
        (reach, "c.tif c.html"),
        (zone, "d.tif d.png"),
    ):
        files = [word for name in names.split() for word in ("--out", tmp_path / name)]
        command("export", "set", request.set_id, "--db", site["bob"], *files)
    command("export", "route", priced.route_id, "--db", site["bob"], "--out", tmp_path / "e.gpkg")
    connections.to_file(tmp_path / "expected.html")
    assert report_rows(tmp_path / "a.html")[:5] == report_rows(tmp_path / "expected.html")[:5]
    assert len(pyogrio.raw.read(tmp_path / "e.gpkg", layer="crossings")[2]) == 2
    for name, values in ("c.tif", served.costs), ("d.tif", leeway.values):
        with rasterio.open(tmp_path / name) as raster:
            assert np.array_equal(raster.read(1, masked=True).filled(np.inf), values)
    assert f"hills, set {connect.set_id}" in (tmp_path / "a.html").read_text("utf-8")
    with session(site["admin"]) as admin:
        admin("DELETE FROM corridor.saved_route WHERE id = 1")
    assert f"set {connect.set_id} *" in command("results", "--db", site["bob"]).stdout
    assert "There is no saved set 99" in command("export", "set", 99, "--db", site["bob"], status=2).stderr


def test_scenario_gives_what_a_study_with_its_sizes_does_and_stores_no_band(site, ann, tmp_path, worker):
    valley(tmp_path, profile=PROFILE).load("hills", site["admin"], network=False)
    worker(site["admin"])
    changes = """widths => '{"road": 55}', max_grades => '{"road": 4}', prices => '{"bend_cost": 2, "road.cut_per_m3": 0.01}'"""
    request = done(ann, f"SELECT corridor.submit('hills', {ENDS}, {changes})")
    expected = valley(tmp_path, 55, 2, profile=PROFILE | {"max_grade": 4, "cut_per_m3": 0.01}).route(
        ORIGIN, DESTINATION
    )
    assert request.cost == pytest.approx(expected.cost)
    saved = "SELECT width, settings #> '{modes, 0, profile, max_grade}' FROM corridor.modes JOIN corridor.saved_route AS r ON r.id = route_id"
    assert ann(saved) == [(55, 4)]
    assert ann("TABLE corridor.networks") == []
    assert ann("SELECT sum(cost) FROM corridor.quantities") == [(pytest.approx(expected.cost),)]
    failed = ended(ann, ann(f"""SELECT corridor.submit('hills', {ENDS}, prices => '{{"bend": 1}}')""")[0][0])
    assert "Did you mean 'bend_cost'" in failed.error


@pytest.mark.parametrize("of_mode", [{"profile": PROFILE}, {"towers": TOWERS}], ids=["graded", "towers"])
def test_workers_share_the_sites_of_a_connect(site, ann, places, tmp_path, worker, of_mode):
    study = valley(tmp_path, **of_mode)
    study.load("hills", site["admin"], network=False)
    expected, number = study.connect(**places), ann(CONNECT)[0].id
    worker(site["admin"], "--timeout=30", stage="Placing the sites", act=PAUSE)
    eventually((tmp_path / "paused").exists)
    worker(site["admin"], "--timeout=30")
    parts = "SELECT state, count(*), count(DISTINCT worker) AS workers FROM corridor.requests WHERE parent_id = %s GROUP BY 1 ORDER BY 1"
    eventually(lambda: ann(parts, number) == [("done", 3, 1), ("running", 1, 1)])
    eventually(
        lambda: ann("SELECT state, progress FROM corridor.requests WHERE id = %s", number) == [("running", 0.75)]
    )
    (tmp_path / "go").touch()
    request = ended(ann, number)
    assert outcomes(Database(site["ann"]).saved_set(request.set_id)) == outcomes(expected)
    assert [note for note in expected.notes if "Far" in note and note in request.note] != []
    assert ann("SELECT id FROM corridor.requests") == [(number,)]

    answered = (tmp_path / "worker.log").read_text().count(": done")
    shared = study.connect(**places, workers=site["admin"])
    assert outcomes(shared) == outcomes(expected)
    assert shared.sites[0].corridor.destination_feature == expected.sites[0].corridor.destination_feature
    eventually(lambda: (tmp_path / "worker.log").read_text().count(": done") >= answered + 3)
    assert ann("SELECT id FROM corridor.requests") == [(number,)]


def test_connect_in_parts_is_cancelled_whole_and_outlives_a_reload(site, ann, places, tmp_path, worker):
    valley(tmp_path, towers=TOWERS).load("hills", site["admin"], network=False)
    cancelled, kept = (ann(CONNECT)[0].id for _ in range(2))
    assert ann("SELECT corridor.cancel(%s)", cancelled + 2) == [(True,)]
    assert ann("SELECT DISTINCT state FROM corridor.requests WHERE id < %s", kept) == [("cancelled",)]
    worker(site["admin"], stage="Reading the study", act=f"mine.request == {kept + 3} and ({PAUSE.replace(';', ',')})")
    eventually((tmp_path / "paused").exists)
    changed = valley(tmp_path, 60, towers=TOWERS)
    changed.load("hills", site["admin"], network=False)
    (tmp_path / "go").touch()
    assert ended(ann, kept).cost == pytest.approx(changed.connect(**places).cost)


def test_long_list_of_one_user_does_not_hold_up_another(site, ann, tmp_path, worker):
    valley(tmp_path).load("hills", site["admin"], network=False)
    ann(f"{SUBMIT} FROM generate_series(1, 300)")
    worker(site["admin"], stage="Reading the study", act=f"mine.request == 4 and ({PAUSE.replace(';', ',')})")
    eventually((tmp_path / "paused").exists)
    with session(site["bob"]) as bob:
        last = bob(f"{SUBMIT} FROM generate_series(1, 4)")[-1].id
    (tmp_path / "go").touch()
    ended(ann, last)
    order = [row.id for row in ann("SELECT id FROM corridor.requests WHERE state = 'done' ORDER BY finished_at")]
    of_bob = [order.index(number) for number in range(301, 305)]
    assert of_bob[0] <= 6
    assert of_bob[-1] <= 13
    # Nor does the newcomer push the other aside.
    assert of_bob[-1] - of_bob[0] >= 5


@pytest.mark.parametrize("ends", [(ORIGIN, DESTINATION), (at(20, 3), at(38, 45)), (at(55, 5), at(4, 44))])
def test_costs_of_sql_have_slopes_and_crossings_apart(own_db, tmp_path, ends):
    study = valley(tmp_path, slopes={"along": [(0, 2, 0), (2, 999, 30)]})
    study.load("hills", own_db, origin=ends[0], destination=ends[1], max_edges=500)
    expected = study.route(*ends).costs
    with session(own_db) as ask:
        (row,) = ask(
            "SELECT costs FROM corridor.route('hills', ST_Point(%s, %s), ST_Point(%s, %s))", *ends[0], *ends[1]
        )
    assert row.costs == pytest.approx(expected)
    assert expected["slopes"] > 0


def test_route_that_sql_saved_is_listed_and_says_why_it_cannot_be_exported(own_db, tmp_path):
    valley(tmp_path).load("hills", own_db, origin=ORIGIN, destination=DESTINATION, max_edges=99)
    with session(own_db) as ask:
        ask(f"SELECT corridor.save('hills', {ENDS})")
    assert "route 1 *" in command("results", "--db", own_db).stdout
    assert "only its rows" in command("export", "route", 1, "--db", own_db, status=2).stderr
    with pytest.raises(InputError, match="no study named 'hill'"):
        Database(own_db).results("hill")


def test_flat_connect_says_that_it_needs_no_workers(tmp_path, places):
    with pytest.warns(CorridorWarning, match="one search serves all the sites, so workers is left out"):
        valley(tmp_path).connect(**places, workers="postgresql:///unused")


POINTS = "ARRAY(SELECT ST_Point(500100 + n / 10.0, 4999000) FROM generate_series(1, {}) AS n)"
TWO, ONE = POINTS.format(2), "ARRAY[ST_Point(500900, 4999500)]"
LIMIT, BAD = errors.ProgramLimitExceeded, errors.InvalidParameterValue
REFUSED = [
    (f"submit_tree('flat', {POINTS.format(101)})", LIMIT, "up to 100 sites, and there are 101"),
    (f"submit_tree('flat', {ONE})", BAD, "two or more single points"),
    (f"submit_tree('flat', ST_MakeLine({TWO}))", BAD, "two or more single points"),
    (f"submit_tree('flat', {TWO}, '{{a}}')", BAD, "2 features, and there are 1 names"),
    (f"submit_tree('flat', {TWO}, ARRAY['a', repeat('b', 201)])", LIMIT, "201 characters"),
    (f"submit_tree('flat', {TWO} || NULL::geometry)", BAD, "NULL in place 3"),
    (f"submit_tree('flat', {TWO} || 'POINT EMPTY'::geometry)", BAD, "has an empty part"),
    (f"submit_tree('flat', {TWO} || ST_Point('NaN', 1))", BAD, "not finite"),
    (f"submit_tree('flat', {TWO} || ST_Point(1, 1, 4326))", BAD, "mixes SRIDs"),
    ("submit_tree('flat', NULL)", BAD, "NULL or empty"),
    ("submit_tree('flat', 'MULTIPOINT(1 1, 2 2)')", BAD, "outside the study"),
    (f"submit_tree('hills', {TWO})", BAD, "`tree` cannot be combined with the towers of 'road'"),
    (f"submit_reach('hills', {TWO})", BAD, "`reach` cannot be combined with the towers"),
    (f"submit_zone('hills', {ENDS})", BAD, "The zone cannot be combined with the towers"),
    (f"submit_connect('flat', {POINTS.format(10_001)}, {ONE})", LIMIT, "10,000 parts"),
    (f"submit_connect('hills', {POINTS.format(2000)}, {ONE})", LIMIT, "one more for each site, 2001 in all"),
    (
        f"submit_connect('flat', {ONE}, {TWO}, target_costs => '{{1, NULL}}')",
        BAD,
        "Cost 2 of the list of targets is NULL",
    ),
    (f"submit_connect('flat', {ONE}, {TWO}, target_costs => '{{NaN, 1}}')", BAD, "Cost 1"),
    (f"submit_price('flat', ST_Collect({TWO}))", BAD, "not one line"),
    (f"submit_price('flat', ST_MakeLine({TWO}), start_height => 1)", BAD, "has a profile"),
    (f"""submit('flat', {ENDS}, widths => '{{"tram": 3}}')""", BAD, "names the mode 'tram'"),
    (f"""submit('flat', {ENDS}, widths => '{{"road": "/etc/hostname"}}')""", BAD, "Give a number above 0"),
    (f"""submit('flat', {ENDS}, max_grades => '{{"road": 3}}')""", BAD, "No mode of this study has a profile"),
    (f"submit('flat', {ENDS}, prices => '[1]')", BAD, "Give a JSON object"),
    (f"submit('flat', {ENDS}, min_radius => -1)", BAD, "min_radius is -1"),
    (f"_submit_sites('site', 'flat', ST_Collect({TWO}), NULL, NULL, NULL, NULL, NULL, NULL, NULL)", BAD, "no task"),
]


def test_bad_request_is_refused_at_once(own_db, tmp_path):
    valley(tmp_path).load("flat", own_db, network=False)
    valley(tmp_path, towers=TOWERS).load("hills", own_db, network=False)
    with session(own_db) as ask:
        for call, error, message in REFUSED:
            with pytest.raises(error, match=message):
                ask(f"SELECT corridor.{call}")
        assert ask("TABLE corridor.requests") == []


def test_feature_with_several_parts_has_one_name(study, ask):
    lines = "ST_Collect(ST_MakeLine(ST_Point(501500, 4999000), ST_Point(501500, 4999100)), ST_MakeLine(ST_Point(501600, 4999000), ST_Point(501600, 4999100)))"
    for targets, names, count in (
        (lines, "{a}", 1),
        (lines, "{a, b}", 2),
        (f"ST_Collect({lines}, {lines})", "{a, b}", 2),
    ):
        number = ask(
            f"SELECT corridor.submit('hills', ST_Point(%s, %s), {targets}, destination_names => %s)", *ORIGIN, names
        )[0][0]
        assert ask("SELECT ST_NumGeometries(destinations) FROM corridor.request WHERE id = %s", number) == [(count,)]
