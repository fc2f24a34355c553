"""Print all that a program can rely on, one promise a line: `python surface.py DATABASE_URL`.

It runs under each release and under the current code, in an empty folder, so it uses only what is public.
"""

import inspect
import json
import shlex
import subprocess
import sys
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from urllib.request import urlopen

import click
import click.testing
import psycopg
import pyogrio

import corridor_db

STUDY = "--mode highway demo/highway.tif 180 --mode rail demo/rail.tif 120 --cell-size 360"
HAS_DESIGNS = hasattr(corridor_db.Study, "tree")
ENDS = "--from 735000,4064000 --to 758000,4041000"
DESIGN = """
min_radius = 1000
cost_per_km = 3e6
grid = { cell_size = 360 }
route = { from = [-84.385, 36.70], to = [-84.35, 36.64] }
terrain = { elevation = "demo/elevation.tif" }
crossings = [{ vector = "lane.geojson", cost = 1e5 }]
modes = [{ name = "rail", width = 30, cost = 0, profile = { preset = "fast-railway", max_cut = 5, max_fill = 5, min_cover = 5 }, slopes = { across = [[0, inf, 10]] } }]
"""
SITES = "name,x,y\nAshby,735000,4064000\nBrook,741000,4062000\nCedar,738000,4057000\n"
SQL = r"""
    SELECT format('%s.%s %s', pronamespace::regnamespace, proname, promise)
    FROM pg_proc, unnest(coalesce(proallargtypes, proargtypes), proargnames, proargmodes) WITH ORDINALITY AS a (type, name, mode, place),
    unnest(CASE WHEN mode = 't' THEN ARRAY[format('column %s is %s %s', place - pronargs, name, type::regtype)]
                ELSE ARRAY[format('argument %s is %s %s', place, name, type::regtype), format('returns %s', prorettype::regtype),
                           CASE WHEN place > pronargs - pronargdefaults THEN format('can do without %s', name) END,
                           format('needs %s arguments', pronargs - pronargdefaults)] END) AS promise
    WHERE pronamespace::regnamespace::text IN ('corridor', 'postgisftw') AND proname !~ '^_' AND promise IS NOT NULL
    UNION
    SELECT format('%s has the column %s %s', attrelid::regclass, attname, format_type(atttypid, atttypmod))
    FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
    WHERE attnum > 0 AND NOT attisdropped AND relnamespace::regnamespace::text IN ('corridor', 'corridor_layers')
      AND (relkind = 'v' OR relname IN ('edge', 'cost_tile', 'saved_route', 'saved_mode'))
"""


def needs(label, optional):
    """An argument may become optional, but none may become needed. `optional` says of each whether it is."""
    yield from (f"{label} can do without {name}" for name, is_optional in optional.items() if is_optional)
    yield from (f"{label} needs at most {count}" for count in range([*optional.values()].count(False), 9))


def arguments(label, function):
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(parameters):
        yield f"{label} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{label} takes {parameter.name} in place {place}"
    yield from needs(label, {parameter.name: parameter.default is not parameter.empty for parameter in parameters})


def members(label, owner):
    for name in dir(owner):
        if not name.startswith("_"):
            yield f"{label} has {name}"
            if inspect.ismethod(member := getattr(owner, name)):
                yield from arguments(f"{label}.{name}", member)


def python(url):
    for name in corridor_db.__all__:
        yield f"corridor_db exports {name}"
        exported = getattr(corridor_db, name)
        if issubclass(exported, Exception):
            yield from (f"{name} is a {base.__name__}" for base in exported.__mro__)
        elif name != "Corridor":
            yield from arguments(name, exported)
    mode = corridor_db.Mode("rail", "demo/rail.tif", 120)
    study, ends = corridor_db.Study([mode], cell_size=360), [(735_000, 4_064_000), (758_000, 4_041_000)]
    corridor = study.route(*ends, impacts="park.geojson")
    owners = {"Mode": mode, "Study": study, "Database": corridor_db.Database(url), "Corridor": corridor}
    owners |= {"a corridor's mode": corridor.modes["rail"], "an impact": corridor.impacts[0]}
    owners |= {"a zone": study.zone(*ends), "a mode's weights": study.weights["rail"]}
    if HAS_DESIGNS:
        found = study.connect(ends[:1], ends[1])
        owners |= {"connections": found, "a connection": found.sites[0], "a site": found.sites[0].site}
        owners |= {"a tree": study.tree(ends), "a reach": study.reach(ends[0])}
        design = corridor_db.Study.from_file("design.toml").route(align=True, curve_cost=0)
        profile = design.modes["rail"].profile
        owners |= {"a profile": profile, "a structure": profile.structures[0]}
        owners |= {"a curve": design.curves[0], "a crossing": design.crossings[0]}
    for label, owner in owners.items():
        yield from members(label, owner)


def flags(label, command):
    yield f"{label} exists"
    for parameter in command.params:
        for flag in parameter.opts if isinstance(parameter, click.Option) else ["an argument"]:
            yield f"{label} takes {flag} with {parameter.nargs} value(s){', repeated' * parameter.multiple}"
    options = [parameter for parameter in command.params if parameter.required or isinstance(parameter, click.Option)]
    yield from needs(label, {parameter.opts[0]: not parameter.required for parameter in options})
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(f"{label} {name}", command.get_command(context, name))


def keys(label, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{label}.{key}"
            yield from keys(f"{label}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(f"{label}[]", item)


def run(line, *more):
    result = click.testing.CliRunner().invoke(command_group(), [*shlex.split(line), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def command_group():
    (script,) = [*entry_points(group="console_scripts", name="corridor-db")][:1]
    # The script is click's group, or a function that starts it.
    return script.load() if hasattr(script.load(), "params") else import_module("corridor_db.cli.main").main


def outputs(url):
    files = ["a.gpkg", "a.shp", "a.geojson", "a.fgb", "a.kml"]
    what_if = "--alternatives 2 --impact park.geojson --out impacts.csv --max-edges 500"
    printed = {
        "route": run(f"route {STUDY} {ENDS} {what_if} --json --out {' --out '.join(files)} --name s --db", url),
        "price": run(f"price {STUDY} --line a.gpkg --json"),
        "compare": run(f"compare {STUDY} {ENDS} --json --out compare.gpkg"),
        "arrange": run(f"arrange {STUDY} {ENDS} --json --out arrange.gpkg"),
        "load": run(f"load s {STUDY} {ENDS} --max-edges 500 --json --db", url),
        "list": run("list --json --db", url),
    }
    if HAS_DESIGNS:
        tasks = {
            "design": "route design.toml --align --curve-cost 0 --out curves.csv --out crossings.csv",
            "connect": f"connect {STUDY} --sites sites.csv --to 745000,4058000 --out connect.csv",
            "tree": f"tree {STUDY} --sites sites.csv --out tree.csv",
            "reach": f"reach {STUDY} --from-any sites.csv --out reach.csv",
        }
        printed |= {name: run(f"{line} --json --out {name}.gpkg") for name, line in tasks.items()}
        files += [
            *(f"{name}.gpkg" for name in tasks),
            "curves.csv",
            "crossings.csv",
            "connect.csv",
            "tree.csv",
            "reach.csv",
        ]
        run("load graded design.toml --no-network --db", url)
    for command, text in printed.items():
        yield from keys(f"the JSON of {command}", json.loads(text))
    run(f"zone {STUDY} {ENDS} --out zone.gpkg")
    run(f"sensitivity {STUDY} {ENDS} --runs 2 --out sensitivity.gpkg")
    for file in *files, "compare.gpkg", "arrange.gpkg", "zone.gpkg", "sensitivity.gpkg", "impacts.csv":
        for layer, _ in pyogrio.list_layers(file):
            yield from (f"{file} has {layer}.{field}" for field in pyogrio.read_info(file, layer=layer)["fields"])


def web_api():
    line = ["corridor-db", "serve", *STUDY.split(), "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            described = json.load(urlopen(server.stdout.readline().strip() + "openapi.json"))
        finally:
            server.terminate()
    for path, methods in described["paths"].items():
        for method, own in methods.items():
            yield from (f"{method} {path} takes {parameter['name']}" for parameter in own["parameters"])
    for name, schema in described["components"]["schemas"].items():
        yield from (f"the web's {name} has {key}" for key in schema["properties"])


def main(url):
    run("demo --no-db")
    park = {"type": "Polygon", "coordinates": [[[-84.4, 36.6], [-84, 36.6], [-84, 36.5], [-84.4, 36.6]]]}
    lane = {"type": "LineString", "coordinates": [[-84.45, 36.66], [-84.0, 36.71]]}
    inputs = {
        "park.geojson": json.dumps(park),
        "lane.geojson": json.dumps(lane),
        "design.toml": DESIGN,
        "sites.csv": SITES,
    }
    for name, text in inputs.items():
        Path(name).write_text(text)
    corridor_db.Database(url).migrate()
    group = command_group()
    print(*python(url), *flags("corridor-db", group), *outputs(url), sep="\n")
    if "serve" in group.commands:
        print(*web_api(), sep="\n")
    with psycopg.connect(url) as connection:
        print(*(promise for (promise,) in connection.execute(SQL)), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
