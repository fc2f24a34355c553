"""Tables of PostGIS as inputs. The reference is the same study on the files that they were imported from."""

import io
import re
import threading
import zipfile

import numpy as np
import pytest
import shapely
from affine import Affine
from psycopg.conninfo import conninfo_to_dict

from corridor_db import CorridorError, CorridorWarning, Database, InputError, Mode, Study
from corridor_db.postgres import server
from tests.conftest import new_database, session
from tests.store.conftest import DESTINATION, ORIGIN, database_with_logins
from tests.store.input_tables import as_url, import_raster, import_vector
from tests.support import CELL, LEFT, TOP, at, converted, ground, write_raster, write_vector

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::corridor_db.CorridorWarning")]
RIVERS = [shapely.LineString([at(x, -2), at(x + 5, 52)]) for x in (900, 20, 35)]
PARKS = [shapely.Point(at(*place)).buffer(150) for place in ((15, 14), (30, 24), (42, 36), (-8, 20))]
STATIONS = [shapely.Point(at(*place)) for place in ((52, 41), (50, 8))]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("files"), np.random.default_rng(1)
    costs = ground("smooth", 1, 2, 50, 60).astype(np.float32)
    costs[:, 20:23, 5:9] = -9
    write_raster(folder / "costs.tif", costs, nodata=-9)
    write_raster(folder / "other.tif", costs[::-1], nodata=-9)
    write_raster(folder / "cover.tif", random.integers(1, 4, (50, 60), np.uint8))
    write_raster(folder / "dem.tif", (300 + 10 * costs[0].clip(0) + np.arange(60)).astype(np.int16))
    write_vector(folder / "rivers.gpkg", converted(np.array(RIVERS), 32610, 4326), "EPSG:4326", kind=["a", "b", "c"])
    write_vector(folder / "parks.gpkg", PARKS, kind=["wood", "50% marsh", "wood", "wood"], price=[3.5, 9.0, 2.0, 1.0])
    write_vector(folder / "stations.gpkg", STATIONS, name=["East", "North"], upgrade=[1, 500])
    return folder


@pytest.fixture(scope="module")
def gis(server_url, template, files):
    with new_database(server_url, template) as url:
        with session(url) as root:
            root("CREATE SCHEMA gis")
        for name in "costs", "cover", "dem":
            import_raster(url, files / f"{name}.tif", f"gis.{name}", 16)
        for name in "other", "costs":
            import_raster(url, files / f"{name}.tif", "gis.both", 16)
        for name in "rivers", "parks", "stations":
            import_vector(url, files / f"{name}.gpkg", f"gis.{name}")
        yield url


@pytest.fixture
def root(gis):
    with session(gis) as run:
        yield run


def study_on(source):
    """Given the keys that name one of the inputs."""
    criteria = [
        source("raster", "costs") | {"band": 2},
        source("raster", "cover") | {"classes": {1: 1, 2: 2, 3: 1.5}, "name": "cover"},
        source("slope", "dem") | {"ranges": [[0, 5, 1], [5, 9999, 2]], "multiply": True},
        source("vector", "parks") | {"attribute": "PRICE", "where": "kind LIKE '%ood'", "buffer": 300},
    ]
    return Study(
        [Mode("road", criteria, 40, slopes={"along": [(0, 4, 0), (4, 999, 9)]})],
        barriers=[source("vector", "parks") | {"where": "kind = '50% marsh'"}],
        crossings=[source("vector", "rivers") | {"name": "rivers", "attribute": "kind", "classes": {"b": 4, "c": 7}}],
        terrain=source("elevation", "dem"),
    )


def figures(corridor):
    shown = corridor.to_dict()
    return {key: shown.get(key) for key in ("costs", "length", "modes", "crossings", "impacts")}


def costs_on(*criteria, **options):
    return Study([Mode("road", list(criteria), 40)], **options)._source.problem().surface.costs[0]


@pytest.mark.parametrize("form", ["keywords", "URL", "service"])
def test_study_on_tables_gives_the_figures_of_its_files(gis, files, form, tmp_path, monkeypatch):
    (tmp_path / "services").write_text("\n".join(["[gis]", *map("=".join, conninfo_to_dict(gis).items())]))
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    database = {"keywords": gis, "URL": as_url(gis), "service": "service=gis"}[form]

    def route(source):
        impacts = [source("raster", "cover") | {"name": "cover"}, source("vector", "parks") | {"name": "parks"}]
        avoid = source("vector", "parks") | {"where": "price = 2"}
        to_any = source("file", "stations")
        return study_on(source).route(ORIGIN, to_any=to_any, target_cost="upgrade", avoid=avoid, impacts=impacts)

    expected = route(lambda key, name: {key: next(files.glob(f"{name}.*"))})
    corridor = route(lambda key, name: {key: database, "layer": f"gis.{name}"})
    assert figures(corridor) == figures(expected)
    assert [crossing.feature for crossing in corridor.crossings] == [2, 3]
    assert corridor.destination_feature.name == "East"


def test_table_follows_a_hash_in_flags_and_arguments(gis, files):
    url = as_url(gis)
    study = Study([Mode("road", f"{url}#gis.costs", 40, band=1)])
    corridor = study.route(ORIGIN, to_any=f"{url}#gis.stations", impacts=[f"{url}#gis.cover", f"{url}#gis.parks"])
    expected = Study([Mode("road", files / "costs.tif", 40, band=1)]).route(
        ORIGIN, to_any=files / "stations.gpkg", impacts=[files / "cover.tif", files / "parks.gpkg"]
    )
    assert figures(corridor) == figures(expected)


def test_where_chooses_one_raster_of_a_table(gis, files, tmp_path):
    def mode(chosen):
        lines = (
            f'raster = "{gis}"',
            'layer = "gis.both"',
            "band = 1",
            f"where = \"filename = '{chosen}'\"" * bool(chosen),
        )
        (tmp_path / "a.toml").write_text("\n".join(["[[modes]]", 'name = "road"', "width = 40", *lines]))
        return Study.from_file(tmp_path / "a.toml")._source.problem().surface.costs[0]

    for name in "costs.tif", "other.tif":
        assert np.array_equal(mode(name), costs_on({"raster": files / name, "band": 1}))
    with pytest.raises(InputError, match=r"Two tiles of gis.both cover the same ground.*filename"):
        mode("")


@pytest.mark.parametrize("kind", ["uint8", "int16", "uint32", "float32", "float64"])
@pytest.mark.parametrize("dy", [-CELL, CELL])
def test_raster_of_any_type_in_ragged_tiles_is_read_exactly(gis, root, tmp_path, kind, dy):
    values = np.random.default_rng(2).uniform(1, 120, (1100, 37)).astype(kind)
    values[5, 7] = 0
    placed = Affine(CELL, 0, LEFT, 0, dy, TOP)
    import_raster(gis, write_raster(tmp_path / "a.tif", values, nodata=0, transform=placed), "gis.typed", 25)
    root("SET client_min_messages = error")
    for step in "SELECT", "SELECT AddRasterConstraints('gis'::name, 'typed'::name, 'rast'::name)":
        root(step)
        read = costs_on({"raster": gis, "layer": "gis.typed"})
        assert np.array_equal(read, np.where(values == 0, np.inf, values)[:: -np.sign(dy)])
    root("DROP TABLE gis.typed")


def test_zeros_that_pad_tiles_are_no_free_ground(gis, root, files):
    root("""CREATE TABLE gis.padded AS
            SELECT ST_SetBandNoDataValue(ST_Tile(ST_SetBandNoDataValue(ST_Union(rast), 0), 32, 32, true), NULL) AS rast FROM gis.cover""")
    with pytest.warns(CorridorWarning, match="as if it had been padded. Such zeros are left out"):
        assert np.array_equal(
            costs_on({"raster": gis, "layer": "gis.padded"}), costs_on({"raster": files / "cover.tif"})
        )


def test_locked_table_is_waited_for_with_a_note(gis, root, files):
    with session(gis) as other, pytest.warns(CorridorWarning, match="Another session has locked gis.parks"):  # noqa: PT031
        other("BEGIN; LOCK gis.parks")
        threading.Timer(3.5, other, ["COMMIT"]).start()
        read = costs_on({"raster": files / "cover.tif"}, {"vector": gis, "layer": "gis.parks"})
    assert np.array_equal(read, costs_on({"raster": files / "cover.tif"}, {"vector": files / "parks.gpkg"}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"raster": "postgresql://ann:hush@/gis#a", "layer": "b"}, "names its table twice"),
        ({"raster": "service=gis#a#1"}, "names its table twice"),
        ({"raster": "user=ann password=hu#hush"}, "Put the password in single quotes"),
        ({"raster": "a.tif", "layer": "b"}, "only goes with vector or a database"),
    ],
)
def test_table_that_is_named_wrongly_is_refused_before_connecting(keys, message):
    with pytest.raises(InputError, match=message) as raised:
        Mode("road", [keys], 40)
    assert "hush" not in str(raised.value) + repr(Mode("road", "postgresql://ann:hush@/gis#a", 40))


@pytest.mark.parametrize(
    ("layer", "making"),
    [
        (
            "gis.Park's 100% #1",
            """CREATE VIEW gis."Park's 100% #1" AS SELECT price, geom AS "The Shape" FROM gis.parks""",
        ),
        ('"gis"."Capitals"', 'CREATE MATERIALIZED VIEW gis."Capitals" AS TABLE gis.parks'),
        ("ON_THE_PATH", "CREATE TABLE on_the_path AS SELECT price::numeric, ST_Force3D(geom) FROM gis.parks"),
        ("gis.two(b)", "CREATE VIEW gis.two AS SELECT price::real, ST_Centroid(geom) AS a, geom AS b FROM gis.parks"),
        ("gis.no_srid", "CREATE TABLE gis.no_srid AS SELECT price, ST_SetSRID(geom, 0) FROM gis.parks"),
        ("gis.curved", "CREATE TABLE gis.curved AS SELECT price, ST_ForceCurve(ST_Multi(geom)) FROM gis.parks"),
        ("gis.globe", "CREATE TABLE gis.globe AS SELECT price, ST_Transform(geom, 4326)::geography FROM gis.parks"),
    ],
)
def test_table_as_people_really_keep_it_gives_the_same_costs(gis, root, files, layer, making):
    root(making)
    base, options = {"raster": files / "cover.tif"}, {"attribute": "price", "buffer": 200}
    expected = costs_on(base, {"vector": files / "parks.gpkg"} | options)
    assert costs_on(base, {"vector": gis, "layer": layer} | options) == pytest.approx(expected, rel=1e-3)


def test_study_of_vector_tables_alone_gets_the_grid_of_its_files(gis, files):
    corridors = [
        Study([Mode("road", [{"value": 5, "outside": 1} | source], 40, unit="ha")]).route(ORIGIN, DESTINATION)
        for source in ({"vector": files / "parks.gpkg"}, {"vector": gis, "layer": "gis.parks"})
    ]
    assert corridors[0].cost == corridors[1].cost


def test_feature_that_jumps_the_seam_is_found_from_beside_it(gis, root):
    root("""CREATE TABLE gis.seam AS
            SELECT 'SRID=4326;POLYGON((179.9 -17, -179.9 -17, -179.9 -16.9, 179.9 -16.9, 179.9 -17))'::geometry AS geom
            UNION ALL SELECT ST_Point(179.96, -16.95, 4326)""")
    frame = {"crs": "EPSG:32760", "extent": [179.94, -16.96, 179.97, -16.94], "extent_crs": 4326, "cell_size": 200}
    assert costs_on({"vector": gis, "layer": "gis.seam", "value": 5}, **frame) == pytest.approx(5)


def test_index_spares_it_the_features_outside_the_extent(gis, root, files):
    """The view fails on any row that is far away."""
    root("""CREATE TABLE gis.many AS SELECT geom::geometry(Geometry, 32610), 1 AS near FROM gis.parks
            UNION ALL SELECT ST_Point(600000 + n, 4e6, 32610)::geometry(Geometry, 32610), 0 FROM generate_series(1, 20000) AS n;
            CREATE INDEX ON gis.many USING gist (geom); ANALYZE gis.many;
            CREATE VIEW gis.touchy AS SELECT geom, 1 / near AS price FROM gis.many""")
    base = {"raster": files / "cover.tif"}
    read = costs_on(base, {"vector": gis, "layer": "gis.touchy", "attribute": "price"})
    assert np.array_equal(read, costs_on(base, {"vector": files / "parks.gpkg"}))
    study = Study([Mode("road", [base], 40)])
    corridor = study.route(ORIGIN, to_any={"file": gis, "layer": "gis.many"})
    assert corridor.cost == study.route(ORIGIN, to_any=files / "parks.gpkg").cost
    assert any("gis.many has over 10,000 features, so only those around the grid" in note for note in corridor.notes)
    with pytest.raises(InputError, match=r"gis.many has .* features, and the limit here is 100"):
        study.tree({"file": gis, "layer": "gis.many"})


def test_task_reads_one_moment_and_the_next_task_sees_the_change(gis, root, files):
    root("CREATE TABLE gis.live AS TABLE gis.parks")
    live, changes = {"vector": gis, "layer": "gis.live"}, ["DELETE FROM gis.live WHERE price > 1"]

    def change_meanwhile(stage, done):
        if changes:
            root(changes.pop())

    def study_with(parks):
        return Study([Mode("road", [{"raster": gis, "layer": "gis.cover"}, parks | {"value": 0.5}], 40)])

    study, parks = study_with(live), {"vector": files / "parks.gpkg"}
    first = study.route(ORIGIN, DESTINATION, impacts=[live | {"name": "parks"}], progress=change_meanwhile)
    assert figures(first) == figures(study_with(parks).route(ORIGIN, DESTINATION, impacts=[parks | {"name": "parks"}]))
    with pytest.warns(CorridorWarning, match="gis.live has changed, so the study is read again"):
        second = study.route(ORIGIN, DESTINATION)
    assert second.cost == study_with(parks | {"where": "price <= 1"}).route(ORIGIN, DESTINATION).cost < first.cost
    root("CREATE TABLE gis.unrelated ()")
    problem = study._source.problem()
    study.route(ORIGIN, DESTINATION)
    assert study._source.problem() is problem
    assert root("SELECT FROM pg_stat_activity WHERE datname = current_database() AND state ~ 'idle in'") == []


@pytest.mark.parametrize(
    ("criterion", "message"),
    [
        ({"vector": "gis.prks"}, r"no table or view gis.prks\. Did you mean gis.parks\?"),
        ({"vector": "parks"}, r"Did you mean gis.parks\?"),
        ({"vector": ""}, r"names a database, and no table.*gis.rivers"),
        ({"vector": "gis.cover"}, "gis.cover holds a raster"),
        ({"raster": "gis.parks"}, "gis.parks holds features"),
        ({"raster": "gis.costs"}, "gis.costs has 2 bands"),
        ({"raster": "gis.cover", "where": "rid < 0"}, "gis.cover has no tiles"),
        ({"vector": "spatial_ref_sys"}, "no column of geometries"),
        ({"vector": "gis.parks", "attribute": "prise"}, "Did you mean 'price'"),
        ({"vector": "gis.parks", "where": "knd = 'a'"}, r'column "knd" does not exist.*The columns are.*kind'),
        ({"vector": "gis.parks", "where": "nextval('gis.parks_fid_seq') > 0"}, "read-only transaction"),
        ({"vector": "gis.parks", "where": "true); COMMIT; DELETE FROM gis.parks WHERE (true"}, "Check its `where`"),
        ({"vector": "gis.parks; DELETE FROM gis.parks"}, "no table or view"),
    ],
)
def test_fault_is_named_and_nothing_is_written(gis, root, files, criterion, message):
    key = "vector" if "vector" in criterion else "raster"
    with pytest.raises(InputError, match=message) as raised:
        costs_on({"raster": files / "cover.tif"}, criterion | {key: gis, "layer": criterion[key]})
    assert "postgresql://" not in str(raised.value)
    assert root("SELECT count(*) FROM gis.parks") == [(len(PARKS),)]


def test_mixed_srids_and_unaligned_tiles_are_refused(gis, root, files):
    root("""CREATE TABLE gis.mixed AS SELECT geom FROM gis.parks UNION ALL SELECT geom FROM gis.rivers;
            CREATE TABLE gis.shifted AS TABLE gis.cover;
            UPDATE gis.shifted SET rast = ST_SetUpperLeft(rast, ST_UpperLeftX(rast) + 7, ST_UpperLeftY(rast)) WHERE rid = 6""")
    with pytest.raises(InputError, match=r"gis.mixed mixes the SRIDs \[4326, 32610\]"):
        costs_on({"raster": files / "cover.tif"}, {"vector": gis, "layer": "gis.mixed"})
    with pytest.raises(InputError, match="do not lie on the same cells"):
        costs_on({"raster": gis, "layer": "gis.shifted"})


def test_tables_are_read_with_the_callers_own_rights(server_url, template, files):
    with database_with_logins(server_url, template, ann="") as urls, session(urls["root"]) as root:
        import_vector(urls["root"], files / "parks.gpkg", "parks")
        base, parks, ann = (
            {"raster": files / "cover.tif"},
            {"vector": urls["ann"], "layer": "parks"},
            conninfo_to_dict(urls["ann"])["user"],
        )
        with pytest.raises(InputError, match=r"permission denied.*your own rights"):
            costs_on(base, parks)
        root(f"""GRANT SELECT (geom) ON parks TO {ann}; ALTER TABLE parks ENABLE ROW LEVEL SECURITY;
                 CREATE POLICY woods ON parks USING (kind = 'wood')""")
        expected = costs_on(base, {"vector": files / "parks.gpkg", "where": "kind = 'wood'"})
        assert np.array_equal(costs_on(base, parks), expected)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://{user}:{password}@/{dbname}?host={host}&port={port}",
        "postgres:///{dbname}?host={host}&password={escaped}&port={port}&user={user}",
        "host={host} password = '{quoted}' port={port} user={user} dbname={dbname}",
    ],
)
def test_no_password_reaches_a_report_a_note_an_error_or_the_database(server_url, template, files, tmp_path, form):
    password, escaped = "hush hush#/?,@'hush", "hush%20hush%23%2F%3F%2C%40%27hush"
    with (
        database_with_logins(server_url, template, ann="IN ROLE corridor_admin") as urls,
        session(urls["root"]) as root,
    ):
        parts = conninfo_to_dict(urls["ann"]) | {
            "password": password,
            "escaped": escaped,
            "quoted": password.replace("'", r"\'"),
        }
        import_raster(urls["root"], files / "cover.tif", "cover", srid=0)
        import_vector(urls["root"], files / "parks.gpkg", "parks")
        root(f"ALTER ROLE {parts['user']} PASSWORD $${password}$$; GRANT SELECT ON cover, parks TO {parts['user']}")
        database = form.format(**parts)
        parks = {"vector": database, "layer": "parks", "where": "price = 9"}
        study = Study(
            [Mode("road", [{"raster": database, "layer": "cover"}], 40)], barriers=[parks], crossings=[parks], crs=32610
        )
        asked = {
            "avoid": parks,
            "impacts": [parks],
            "to_any": {"file": database, "layer": "parks", "where": "price = 2"},
        }
        connections = study.connect([ORIGIN], db=urls["root"], name="hills", **asked)
        connections.to_file(tmp_path / "report.html")
        with pytest.raises(CorridorError) as blocked:
            study.route(at(30, 24), avoid=PARKS[1].buffer(900), destination=DESTINATION)
        texts = [str(blocked.value), *connections.notes, (tmp_path / "report.html").read_text("utf-8")]
        for (table,) in root("SELECT tablename FROM pg_tables WHERE schemaname = 'corridor'"):
            for cell in (cell for row in root(f"TABLE corridor.{table}") for cell in row):
                is_zip = isinstance(cell, bytes) and cell.startswith(b"PK\3")
                archive = zipfile.ZipFile(io.BytesIO(cell)) if is_zip else None
                texts += (
                    [str(archive.read(name).replace(b"\0", b"")) for name in archive.namelist()]
                    if archive
                    else [str(cell)]
                )
        assert Database(urls["root"]).saved_set(1).cost == connections.cost
    assert any(note.startswith("cover has no CRS") for note in connections.notes)
    assert any(re.search(r"\*\*\*.*#cover", text) for text in texts)
    assert [text[:300] for text in texts if "hush" in text] == []


def test_local_is_the_private_database_unless_a_folder_has_that_name(own_cluster, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Database("local").migrate()
    import_raster(server.start(), files / "cover.tif", "cover")
    assert np.array_equal(costs_on({"raster": "local", "layer": "cover"}), costs_on({"raster": files / "cover.tif"}))
    (tmp_path / "local").mkdir()
    write_raster(tmp_path / "local/a.tif", np.full((9, 9), 7, np.float32))
    assert (costs_on({"raster": "local"}) == 7).all()
