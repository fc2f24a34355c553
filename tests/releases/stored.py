"""What a user stores with a release, in files and in a database, and the questions that must keep their answers."""

import json
from contextlib import suppress

import numpy as np
import psycopg
import shapely
from psycopg.conninfo import make_conninfo

from tests.conftest import session
from tests.manual import shell
from tests.support import at, ground, write_raster, write_vector

ROWS, COLUMNS = 24, 30
ORIGIN, DESTINATION, VIA = at(4, 5), at(25, 19), at(13, 8)
ENDS = "ST_Point({}, {}), ST_Point({}, {})".format(*ORIGIN, *DESTINATION)
STUDY = "--mode road road.tif 60 --mode rail rail.tif 40 --clearance road rail 10 --bend-cost 0.1 --cost-per-km 3"
FLAGS = "--from {},{} --to {},{}".format(*ORIGIN, *DESTINATION)
PARK = shapely.Point(at(17, 14)).buffer(20)
YARD = shapely.box(*at(23, 21), *at(27, 17))
GRADED = f"""
min_radius = 90
cost_per_km = 1e6

[route]
from = {list(ORIGIN)}
to = {list(DESTINATION)}

[terrain]
elevation = "hills.tif"

[[modes]]
name = "rail"
width = 30
cost = 10
barriers = [{{ vector = "river.geojson", by = ["bridge"] }}]

[modes.profile]
max_grade = 3
vertical_radius = 1500
formation = 10
cut_per_m3 = 15
fill_per_m3 = 10
bridge_per_km = 9e6
tunnel_per_km = 2e7

[[modes]]
name = "pipe"
width = 20
raster = "road.tif"
slopes = {{ along = [[0, 1, 0], [1, inf, 50_000]] }}

[[crossings]]
vector = "lane.geojson"
cost = 30_000
"""

# Each is submitted twice. The release's worker answers the first, and the second stays queued for the current one.
REQUESTS = {
    "avoid": f"'band', {ENDS}, avoid => '{PARK}'::geometry, avoid_modes => '{{rail}}', end_heading => 90",
    "via": f"'paper', {ENDS}, via => ST_Point{VIA}",
}
DESIGN_REQUESTS = {
    "aligned": f"'band', {ENDS}, align => true, min_tangent => 30",
    "graded": f"'graded', {ENDS}, start_height => 3",
    "to an area": f"'band', ST_Point{ORIGIN}, '{YARD}'::geometry",
}
QUESTIONS = [
    *(f"corridor.{function}('{study}', {ENDS})" for function in ("route", "path") for study in ("whole", "band")),
    f"corridor.route('whole', {ENDS}, via => ST_Point{VIA}, avoid => '{PARK}'::geometry, start_heading => 90)",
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
DESIGN_QUESTIONS = [
    *(f"corridor.{function}('graded', {ENDS})" for function in ("route", "path", "mode_centerlines")),
    *(
        f"corridor.{name} ORDER BY id"
        for name in ("routes", "mode_centerlines", "profiles", "structures", "saved_set", "sites", "reach")
    ),
    *(f"corridor_layers.graded_{name} ORDER BY id" for name in ("profiles", "structures", "mode_centerlines")),
    *(f"corridor_layers.sets_{name} ORDER BY id" for name in ("routes", "sites", "reach")),
    "corridor_layers.band_centerlines WHERE curves IS NOT NULL ORDER BY id",
    "corridor.routes WHERE name = 'From the web map' ORDER BY id",
    "own.heights ORDER BY id",
    "own.served ORDER BY id",
]
OWN_VIEWS = f"""
    CREATE VIEW own.best AS SELECT * FROM corridor.route('band', {ENDS}, end_heading => NULL::text);
    CREATE MATERIALIZED VIEW own.best_cost AS SELECT sum(cost) FROM own.best;
    CREATE VIEW own.saved AS SELECT * FROM corridor_layers.whole_modes;
    CREATE VIEW own.asked AS SELECT id, study, geom FROM corridor.requests;
"""
OWN_DESIGN_VIEWS = """
    CREATE VIEW own.heights AS SELECT * FROM corridor_layers.graded_profiles;
    CREATE VIEW own.served AS SELECT * FROM corridor.sites;
"""

# Each command also writes NAME.gpkg and NAME.html, whose study file repeats it.
COMMANDS = {"route": "route {} {} --geometry paper --via {},{}".format(STUDY, FLAGS, *VIA)}
DESIGN_COMMANDS = {
    "aligned": f"route {STUDY} {FLAGS} --min-radius 90 --align --out aligned.xml --out aligned.dxf",
    "graded": "route graded.toml",
    "connect": "connect {} --sites sites.csv --to {},{}".format(STUDY, *VIA),
    "tree": f"tree {STUDY} --sites sites.csv",
}


def write_inputs(folder):
    for name, values in zip(("road", "rail"), ground("smooth", 1, 2, ROWS, COLUMNS), strict=True):
        write_raster(folder / f"{name}.tif", values)
    rows, columns = np.indices((ROWS, COLUMNS))
    write_raster(folder / "hills.tif", (5 * np.sin(columns / 5) * np.cos(rows / 7) + columns / 6).astype(np.float32))
    write_vector(folder / "river.geojson", [shapely.LineString([at(13, -1), at(12, ROWS)]).buffer(20)])
    write_vector(folder / "lane.geojson", [shapely.LineString([at(19, -1), at(21, ROWS)])])
    sites = {"Ashby": ORIGIN, "Brook": at(25, 4), "Cedar": DESTINATION}
    (folder / "sites.csv").write_text("name,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in sites.items()))
    (folder / "graded.toml").write_text(GRADED)


def run(lines, folder, **variables):
    return shell("\n".join(f"corridor-db {line}" for line in lines), folder, **variables)


def write_outputs(folder, variables, *, with_designs):
    """Return the JSON of each command."""
    commands = COMMANDS | (DESIGN_COMMANDS if with_designs else {})
    return {
        name: json.loads(run([f"{line} --json --out {name}.html --out {name}.gpkg"], folder, **variables))
        for name, line in commands.items()
    }


def load_studies(url, folder, variables, *, with_designs):
    lines = [
        "migrate",
        f"load whole {STUDY}",
        f"load band {STUDY} --min-radius 90 {FLAGS} --max-edges 1000",
        f"load paper {STUDY} --geometry paper --no-network",
    ]
    if with_designs:
        lines += [
            "load graded graded.toml --max-edges 500",
            *(f"{DESIGN_COMMANDS[task]} --name sets" for task in ("connect", "tree")),
            f"reach {STUDY} --from-any sites.csv --name sets",
        ]
    run(lines, folder, **variables, CORRIDOR_DB_URL=url)


def work_as_planner(url, folder, variables, *, with_designs):
    """Save routes, submit requests and make views as the login `ann`. Return what must hold after an upgrade."""
    requests = REQUESTS | (DESIGN_REQUESTS if with_designs else {})
    with session(url) as owner, session(planner_url(url, create=True)) as planner:
        planner(f"SELECT corridor.save('whole', {ENDS}, name => 'Plan A') AS a, corridor.save('band', {ENDS})")
        if with_designs:
            planner(f"SELECT corridor.save('graded', {ENDS}); {OWN_DESIGN_VIEWS}")
        answered = {name: planner(f"SELECT corridor.submit({call})")[0].submit for name, call in requests.items()}
        run(["worker --drain --max-edges 500"], folder, **variables, CORRIDOR_DB_URL=url)
        queued = {name: planner(f"SELECT corridor.submit({call})")[0].submit for name, call in requests.items()}
        planner(OWN_VIEWS)
        # The queue logs a traceback, with this machine's paths, for a request that had to wait its turn.
        owner("UPDATE corridor_queue.pgqueuer_log SET traceback = NULL")
        # A worker is named after its machine. The first release kept no such name.
        with suppress(psycopg.errors.UndefinedColumn):
            owner("UPDATE corridor.request SET worker = 'host:1' WHERE worker IS NOT NULL")
        questions = QUESTIONS + (DESIGN_QUESTIONS if with_designs else [])
        answers = {question: rows_of(planner, question) for question in questions}
    assert [question for question, rows in answers.items() if not rows] == []
    studies = json.loads(run(["list --json"], folder, **variables, CORRIDOR_DB_URL=url))
    return {
        "answers": answers,
        "studies": studies,
        "requests": {name: (answered[name], queued[name]) for name in queued},
    }


def planner_url(url, *, create=False):
    if create:
        with session(url) as owner:
            owner("CREATE ROLE ann LOGIN IN ROLE corridor_planner; CREATE SCHEMA own AUTHORIZATION ann")
    return make_conninfo(url, user="ann")


def rows_of(ask, question):
    """Return the rows as JSON holds them."""
    ask("SET TIME ZONE 'UTC'")
    return json.loads(json.dumps([row._asdict() for row in ask(f"SELECT * FROM {question}")], default=str))
