"""The worked example of docs/sql.md, on real data and through real logins, against the commands on files."""

import json
import re
import tomllib

import pytest
import tomli_w
from click.testing import CliRunner

from corridor_db.cli.main import main
from tests.conftest import session
from tests.manual import ROOT, Manual
from tests.store.conftest import database_with_logins
from tests.store.input_tables import import_raster, import_vector
from tests.support import rounded

TABLES = {
    "ri_nlcd.tif": "gis.land_cover",
    "ri_srtm_slope.tif": "gis.slope",
    "ri_padus.tif": "gis.protected",
    "Rhode_Island_Water.gpkg": "gis.water",
    "Rhode_Island_Railroads.gpkg": "gis.railways",
    "rhode_island_wind.csv": "gis.wind_sites",
    "rhode_island_substations.csv": "gis.substations",
}
LOGINS = {"planner": "IN ROLE corridor_planner", "admin": "IN ROLE corridor_admin"}


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def with_tables(content, url, folder):
    """The same study, with each of its rasters and layers as a table."""
    if isinstance(content, list):
        return [with_tables(item, url, folder) for item in content]
    if not isinstance(content, dict):
        return str(folder / content) if str(content).endswith(".csv") else content
    changed = {key: with_tables(item, url, folder) for key, item in content.items()}
    for key in content.keys() & {"raster", "vector", "file", "to_any"}:
        table = TABLES[content[key].rpartition("/")[2]]
        changed |= {key: {"file": url, "layer": table}} if key == "to_any" else {key: url, "layer": table}
    return changed


def same(rows):
    return [tuple(cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-12) for cell in row) for row in rows]


def test_planner_gets_every_figure_of_the_commands_from_tables(server_url, template, shared, tmp_path, worker):
    studies, study = shared / "studies", shared / "studies" / "rhode_island.toml"
    with database_with_logins(server_url, template, **LOGINS) as urls, session(urls["root"]) as root:
        root("CREATE SCHEMA gis")
        for name, table in TABLES.items():
            if name.endswith(".tif"):
                import_raster(urls["root"], shared / "data/rhode_island" / name, table, 256, 3653)
            elif name.endswith(".gpkg"):
                import_vector(urls["root"], shared / "data/rhode_island" / name, table)
            else:
                options = "X_POSSIBLE_NAMES=lon", "Y_POSSIBLE_NAMES=lat", "AUTODETECT_TYPE=YES"
                options = [word for option in options for word in ("-oo", option)]
                import_vector(urls["root"], studies / name, table, "-a_srs", "EPSG:4326", *options)
        root(
            "GRANT USAGE ON SCHEMA gis TO corridor_reader; GRANT SELECT ON ALL TABLES IN SCHEMA gis TO corridor_reader"
        )
        content = with_tables(tomllib.loads(study.read_text("utf-8")), urls["admin"], studies)
        (tmp_path / "study.toml").write_text(tomli_w.dumps(content), "utf-8")
        command("load", "ri", tmp_path / "study.toml", "--no-network", "--db", urls["admin"])
        worker(urls["admin"], "--timeout=30")

        line = command("route", study, "--target-cost", "upgrade_usd", "--alternatives", 3, "--json")
        header, *sites = (studies / "rhode_island_wind.csv").read_text("utf-8").splitlines()
        (tmp_path / "by_name.csv").write_text("\n".join([header, *sorted(sites)]), "utf-8")
        tree = command("tree", study, "--sites", tmp_path / "by_name.csv", "--json")

        statements = re.findall(r"(?s)SELECT.*?;", "".join(Manual.read(ROOT).blocks("sql", "pgsql")))
        with session(urls["planner"]) as planner:
            *_, requests, routes, costs, crossings, impacts, branches = map(planner, statements)
        exported = command("export", "route", requests[0].route_id, "--db", urls["planner"], "--json")
        exported_tree = command("export", "set", requests[1].set_id, "--db", urls["planner"], "--json")

    assert [row[:3] for row in requests] == same(
        [("Export line", "done", line["cost"]), ("Collectors", "done", tree["cost"])]
    )
    ranking = [line, *line["alternatives"]]
    assert len(ranking) > 1
    assert routes[0].destination == "Kent County"
    assert routes == same(
        (rank, each["destination_feature"]["name"], each["cost"], each["length"])
        for rank, each in enumerate(ranking, 1)
    )
    assert dict(costs) == pytest.approx(line["costs"], rel=1e-12)
    assert len(crossings) > 0
    listed = [row for each in (*ranking, *tree["branches"]) for row in each["crossings"]]
    assert [row[2:] for row in crossings] == same(tuple(row[key] for key in crossings[0]._fields[2:]) for row in listed)
    assert len(impacts) > 10
    assert impacts == same(
        (row["layer"], str(row["category"]), row["hectares"], row["cost"]) for row in line["impacts"]
    )
    assert branches == same(
        (each["origin_feature"]["name"], each["destination_feature"]["name"], each["cost"], each["length"])
        for each in tree["branches"]
    )
    for key in "modes", "crossings", "impacts", "quantities", "bends":
        assert rounded(exported[key]) == rounded(line[key])
        assert rounded([each[key] for each in exported_tree["branches"]]) == rounded(
            [each[key] for each in tree["branches"]]
        )
