import io
import json
import zipfile

import pyogrio
import pytest
import shapely

from corridor_db.spec.study_file import options
from corridor_db.web import schemas
from corridor_db.web.question import MAX_BYTES
from tests.support import at, converted
from tests.web.conftest import END, ENDS, MARKUP, START, command, flags_for, routed

LINES = "application/x-ndjson"
BLOCK = shapely.box(*at(45, 75), *at(65, 15))
WALL = shapely.box(*at(58, 95), *at(62, -5))


def shapes_in(geojson, layer):
    return [shapely.geometry.shape(f["geometry"]) for f in geojson["features"] if f["properties"]["layer"] == layer]


def steady(figures):
    """How many edges were weighed depends on the timing of the threads."""
    return {key: value for key, value in figures.items() if key != "edges"}


def test_route_returns_what_the_command_prints_and_the_shapes_that_it_writes(flat, folder, tmp_path):
    printed = routed(folder / "flat.toml", *flags_for(START, END), "--out", tmp_path / "a.gpkg")
    answer, on_grid = flat.ask("/route", ENDS), flat.ask("/route", ENDS | {"crs": "grid"})
    assert {key: answer[key] for key in steady(printed)} == steady(printed)
    written = shapely.from_wkb(pyogrio.raw.read(tmp_path / "a.gpkg", layer="modes")[2])
    found = zip(written, shapes_in(answer["geojson"], "modes"), shapes_in(on_grid["geojson"], "modes"), strict=True)
    for polygon, in_degrees, as_it_is in found:
        assert polygon.equals(as_it_is)
        assert polygon.hausdorff_distance(converted(in_degrees, 4326, 32610)) < 0.01
        assert in_degrees.exterior.is_ccw


def test_points_may_be_in_another_crs(flat):
    start, end = (converted(shapely.Point(point), 32610, 4326).coords[0] for point in (START, END))
    answer = flat.ask("/route", {"from": start, "to": end, "crs": "EPSG:4326"})
    assert answer["cost"] == flat.ask("/route", ENDS)["cost"]


@pytest.mark.parametrize(
    "change",
    [
        {"via": [at(90, 15)]},
        {"avoid": [{"wkt": BLOCK.wkt.replace(" ", "\xa0"), "buffer": "100 ft", "modes": ["__proto__"]}]},
        {"widths": {MARKUP: "300 ft"}},
        {"widths": {"__proto__": 75}, "min_radius": 400},
        {"start_heading": "SW", "end_heading": 0},
        {"to": None, "to_any": [at(100, 10), {"wkt": shapely.LineString([at(5, 85), at(60, 85)]).wkt}]},
    ],
    ids=lambda change: ", ".join(change),
)
def test_downloaded_study_file_repeats_a_changed_question(flat, tmp_path, change):
    answer = flat.ask("/route", ENDS | change)
    assert answer["cost"] != flat.ask("/route", ENDS)["cost"]
    (tmp_path / "study.toml").write_bytes(flat.send("/download/study.toml", ENDS | change).content)
    printed = steady(routed(tmp_path / "study.toml"))
    assert {key: answer[key] for key in printed} == printed


def test_every_answer_fits_its_schema(flat):
    answer = schemas.Corridor.model_validate(flat.ask("/route", ENDS | {"alternatives": 2, "max_extra": 500}))
    assert shapes_in(answer.alternatives[0].geojson.model_dump(), "modes")
    schemas.Study.model_validate(flat.ask("/study"))
    zone = schemas.Zone.model_validate(flat.ask("/zone", ENDS))
    areas = [feature["properties"]["area"] for feature in zone.geojson.features]
    assert len(areas) == 4
    assert areas == sorted(areas, reverse=True)


def test_openapi_schema_has_every_key_of_the_route_table_and_no_loose_reference(flat):
    described = flat.send("/openapi.json")
    known = described.json["components"]["schemas"]
    assert {option.key for option in options() if option.table == "route"} <= known["Question"]["properties"].keys()
    assert {"/route", "/zone", "/save", "/study"} <= described.json["paths"].keys()
    named = {part.partition('"')[0] for part in described.content.decode().split("#/components/schemas/")[1:]}
    assert {"Question", "Corridor", "Failure"} <= named <= known.keys()


def test_openapi_schema_has_the_token_and_the_lines_of_a_streamed_answer(flat):
    described = flat.send("/openapi.json").json
    assert described["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    assert {"token": []} in described["security"]
    progress, last = described["paths"]["/route"]["post"]["responses"]["200"]["content"]["application/x-ndjson"][
        "schema"
    ]["oneOf"]
    assert described["components"]["schemas"][progress["$ref"].rpartition("/")[2]]["required"] == ["stage", "done"]
    assert last["properties"]["body"]["anyOf"][0]["$ref"].endswith("/Corridor")


@pytest.mark.slow
def test_every_download_that_is_offered_is_a_file_of_its_kind(flat):
    question = ENDS | {"align": True}
    offered = flat.ask("/route", question)["downloads"] | flat.ask("/zone", question)["downloads"]
    starts = {
        **{"gpkg": b"SQLite", "geojson": b"{", "json": b"{", "zip": b"PK", "kmz": b"PK", "fgb": b"fgb", "pdf": b"%PDF"},
        **{"kml": b"<?xml", "xml": b"<?xml", "svg": b"<?xml", "dxf": b"0", "ifc": b"ISO-10303", "html": b"<!doctype"},
        **{"png": b"\x89PNG", "jpg": b"\xff\xd8", "csv": b'"pi",', "tif": b"II", "toml": b"# To repeat"},
    }
    assert {name.rpartition(".")[2] for name in offered} == starts.keys()
    for name in offered:
        reply = flat.send(f"/download/{name}", question)
        starts["csv"] = b'"mode","term",' if name == "quantities.csv" else b'"pi",'
        assert reply.content.lstrip(b" \xef\xbb\xbf").lower().startswith(starts[name.rpartition(".")[2]].lower()), name
        assert reply.headers["Content-Disposition"] == f'attachment; filename="{name}"'
    shapefile = zipfile.ZipFile(io.BytesIO(flat.send("/download/corridor.shp.zip", question).content))
    assert {"corridor.shp", "corridor.dbf", "corridor.shx", "corridor.prj"} <= set(shapefile.namelist())


def test_no_route_says_why_and_gives_the_ground_on_each_side(flat):
    reply = flat.send("/route", ENDS | {"avoid": [{"wkt": WALL.wkt}], "crs": "grid"})
    assert reply.status == 422
    assert "closed to every mode" in schemas.Failure.model_validate(reply.json).error
    (first,), (second,), (gap,) = (shapes_in(reply.json["geojson"], name) for name in ("from_start", "to_end", "gap"))
    assert first.contains(shapely.Point(START))
    assert second.contains(shapely.Point(END))
    assert not first.intersects(second)
    assert WALL.contains(gap)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b"", "not JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"\\ud800": 1}', "not JSON"),
        (b'{"from": [1, 2], "from": [3, 4]}', "'from' twice"),
        (b'{"from": [NaN, 1e999]}', r"from[1] is nan"),
        ([], "should be a table"),
        ({"from": START}, 'the destination is missing. Give "to".'),
        (ENDS | {"form": START}, "Did you mean 'from'?"),
        (ENDS | {"to": [0, 0]}, "outside the grid"),
        (ENDS | {"to": [-122.99, 45.14]}, 'add "crs": "EPSG:4326"'),
        (
            ENDS | {"end_heading": 400},
            "NW, LR, ESE, LURD, SSE, UD, SSW, RULD, WSW, RL, WNW, RDLU, NNW, DU, NNE, LDRU, ENE.",
        ),
        (ENDS | {"to": START}, "coincide"),
        (ENDS | {"to_any": [END]}, "Both to and to_any"),
        (ENDS | {"via": [START] * 21}, "at most 20"),
        (ENDS | {"avoid": [{"wkt": BLOCK.wkt}] * 101}, "at most 100"),
        (ENDS | {"avoid": [{"wkt": "POLYGON ((1 2"}]}, "is not WKT"),
        (ENDS | {"avoid": [{"wkt": "POINT (inf 2)"}]}, "lie on no map"),
        (ENDS | {"avoid": [{"wkt": "GEOMETRYCOLLECTION (" * 30_000}]}, "too many collections"),
        (ENDS | {"widths": {"canal": 5}}, "no mode named 'canal'"),
        (ENDS | {"widths": {"__proto__": "wide"}}, "__proto__: width is 'wide'"),
        (ENDS | {"widths": {"__proto__": 1e9}}, "the limit is 500"),
        (ENDS | {"max_grades": {"__proto__": 2}}, "has no profile"),
        (ENDS | {"alternatives": 21}, "1 to 20"),
        (ENDS | {"alternatives": 2, "via": [at(90, 15)]}, "cannot be combined with via points"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_question_is_refused_with_its_cause(flat, body, said):
    reply = flat.send("/route", body)
    assert (reply.status, said in reply.json["error"]) == (400, True), reply.json


def test_request_cannot_name_a_file_that_the_command_would_read(flat, folder):
    path = str(folder / "river.gpkg")
    command("route", folder / "flat.toml", flags_for(START, END)[0], "--to", path)
    for named in {"to": path}, {"to": {"file": path}}, {"via": [path]}, {"to_any": path}, {"avoid": [{"vector": path}]}:
        assert "cannot name a file" in flat.send("/route", ENDS | named).json["error"]
    for key in "impacts", "out", "db", "terrain":
        assert "unknown key" in flat.send("/route", ENDS | {key: path}).json["error"]
    assert "Give a code" in flat.send("/route", ENDS | {"crs": f"+init={path}:1"}).json["error"]
    assert "no download named" in flat.send("/download/road.tif", ENDS).json["error"]
    assert "no study named" in flat.send("/study?study=graded.toml").json["error"]


def test_json_is_read_as_windows_saves_it(flat):
    cost = flat.ask("/route", ENDS)["cost"]
    for encoding in "utf-8-sig", "utf-16":
        assert flat.ask("/route", json.dumps(ENDS, indent=2).replace("\n", "\r\n").encode(encoding))["cost"] == cost


def test_body_is_taken_up_to_its_limit(flat):
    body = json.dumps(ENDS).encode().ljust(MAX_BYTES)
    assert [flat.send("/route", sent).status for sent in (body, body + b" ")] == [200, 413]


def test_answers_and_errors_come_as_lines_if_asked(flat):
    for body, status in (ENDS, 200), (ENDS | {"to": [0, 0]}, 400), (b"{", 400):
        reply = flat.send("/route", body, Accept=LINES)
        last = json.loads(reply.content.splitlines()[-1])
        assert (reply.status, reply.headers["Content-Type"]) == (200, LINES)
        assert last == {"status": status, "body": flat.send("/route", body).json}


def test_wrong_addresses_get_errors_of_the_same_form(flat):
    paths = "/route", "/nothing", "/tiles/cost-3/0/0/0.png", "/tiles/barriers/13/0/0.png"
    assert [(reply.status, list(reply.json)) for reply in map(flat.send, paths)] == [
        (status, ["error"]) for status in (405, 404, 400, 400)
    ]
    assert flat.send("/cross-section?distance=5", ENDS).json["error"] == "The mode in the address is missing. Add it."


def test_download_of_json_is_a_file_even_for_a_client_that_asks_for_lines(flat):
    reply = flat.send("/download/figures.json", ENDS, Accept=LINES)
    assert (reply.headers.get_content_type(), reply.json["cost"]) == (
        "application/json",
        flat.ask("/route", ENDS)["cost"],
    )
