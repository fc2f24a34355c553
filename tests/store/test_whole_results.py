"""Every way of asking gives the same records, and a saved route gives them back whole."""

import re
import tomllib
from functools import partial
from html import unescape
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from affine import Affine

from corridor_db import CorridorWarning, Database, InputError, Study, machine
from corridor_db.inputs import impact_layers
from corridor_db.routing import route
from tests.conftest import session
from tests.releases.web import leaves
from tests.store.conftest import ended
from tests.support import at, converted, write_raster, write_vector
from tests.web.conftest import END, FLAT, GRADED, START, folder, serving  # noqa: F401

IMPACTS = """
[[impacts]]
raster = "cover.tif"
names = { 1 = "wood", 2 = "field" }

[[impacts]]
vector = "parcels.gpkg"
attribute = "owner"

[[impacts]]
vector = "roads.gpkg"
buffer = 100

[[impacts]]
slope = "hills.tif"
breaks = [1, 2]
"""
CROSSED = '[terrain]\nelevation = "hills.tif"\n[[crossings]]\nvector = "roads.gpkg"\ncost = 30\n'
STUDIES = {"flat": FLAT + CROSSED + IMPACTS, "graded": GRADED + IMPACTS}
PARK, LINE = shapely.box(*at(40, 60), *at(70, 20)), shapely.LineString([at(100, 40), at(112, 80)])
NEAR = list(at(70, 25))
BLANK = "Its maps show no ground, and its report no cost by station. "
POINT = "ST_Point({}, {})".format
QUESTIONS = [
    # The study, and then the question in Python, on the web and in SQL.
    ("flat", {}, {}, f"{POINT(*END)}"),
    (
        "flat",
        {"via": [at(90, 15)], "avoid": PARK, "start_heading": "E"},
        {"via": [at(90, 15)], "avoid": [{"wkt": PARK.wkt}], "start_heading": "E"},
        f"{POINT(*END)}, {POINT(*at(90, 15))}, '{PARK.wkt}', start_heading => 'E'::text",
    ),
    (
        "flat",
        {"destination": LINE, "alternatives": 2, "max_extra": 500},
        {"to": {"wkt": LINE.wkt}, "alternatives": 2, "max_extra": 500},
        f"'{LINE.wkt}', alternatives => 2, max_extra => 500",
    ),
    ("flat", {"curve_cost": 0.5}, {"curve_cost": 0.5}, f"{POINT(*END)}, curve_cost => 0.5"),
    (
        "graded",
        {"destination": NEAR, "end_height": 9},
        {"to": NEAR, "end_height": 9},
        f"{POINT(*NEAR)}, end_height => 9",
    ),
]
# These say how it was found, or are only in answers of the web.
OF_THE_WAY = re.compile(r"\.(solver|edges|study|geojson|sections|tables|summary|note_groups|downloads)\b")


@pytest.fixture
def studies(folder, own_db, tmp_path, monkeypatch):  # noqa: F811
    """Both are stored. The land cover is in degrees, on cells of its own."""
    monkeypatch.chdir(tmp_path)
    for file in *folder.glob("*.tif"), *folder.glob("*.gpkg"):
        Path(file.name).write_bytes(file.read_bytes())
    corner = converted(shapely.Point(at(-20, -20)), 32610, 4326)
    cover = (np.indices((80, 120)) // [[[7]], [[9]]]).sum(axis=0) % 3 + 1
    placed = Affine(6e-4, 0, corner.x, 0, -5e-4, corner.y)
    write_raster("cover.tif", cover.astype(np.uint8), crs="EPSG:4326", transform=placed)
    parcels = [shapely.box(*at(column, 90), *at(column + 25, 0)) for column in (0, 30, 60)]
    write_vector("parcels.gpkg", parcels, owner=["Ames", "O'Hara", "Ames"])
    for name, text in STUDIES.items():
        Path(f"{name}.toml").write_text(text)
        Study.from_file(f"{name}.toml").load(name, own_db, network=False)
    return {name: Study.from_file(f"{name}.toml") for name in STUDIES}


def records_in(figures):
    return {path: value for path, value in leaves("", figures) if not OF_THE_WAY.search(path)}


def close_to(figures):
    return {
        path: pytest.approx(value, rel=1e-7, abs=1e-7) if isinstance(value, float) else value
        for path, value in records_in(figures).items()
    }


def solved(url, worker, *questions):
    """The id of the best saved route for each study and its further arguments."""
    with session(url) as sql:
        numbers = [
            sql(f"SELECT corridor.submit('{name}', {POINT(*START)}, {more})")[0].submit for name, more in questions
        ]
        worker(url, "--drain")
        requests = [ended(sql, number) for number in numbers]
    assert [request.error for request in requests] == [None] * len(requests)
    return [request.route_id for request in requests]


def test_process_worker_and_web_give_equal_records(studies, own_db, worker):
    saved = solved(own_db, worker, *((name, in_sql) for name, _, _, in_sql in QUESTIONS))
    with serving("flat.toml") as flat, serving("graded.toml") as graded, serving("--db", own_db) as stored:
        for (name, in_python, on_the_web, _), number in zip(QUESTIONS, saved, strict=True):
            here = studies[name].route(**{"origin": START, "destination": END} | in_python).to_dict()
            question = {"from": START, "to": END} | on_the_web
            elsewhere = {
                "a worker": Database(own_db).saved_route(number).to_dict(),
                "the web with a file": {"flat": flat, "graded": graded}[name].ask("/route", question),
                "the web with a stored study": stored.ask(f"/route?study={name}", question),
            }
            assert {impact["category"] for impact in here["impacts"]} >= {"wood", 3, "O'Hara", "(all)", "1 to 2"}
            assert len(here["crossings"]) >= 2
            assert [bool(here.get(table)) for table in ("alternatives", "curves", "structures")] == [
                "alternatives" in in_python,
                "curve_cost" in in_python,
                name == "graded",
            ]
            for way, figures in elsewhere.items():
                assert records_in(figures) == close_to(here), (way, in_python)


def written(corridor, stem):
    """Each output's content, without what differs from one writing to the next."""
    for suffix in ".gpkg", ".xml", ".html", "_curves.csv", "_crossings.csv", "_impacts.csv", ".dxf", ".ifc", ".kmz":
        corridor.to_file(stem + suffix)
    corridor.plot(f"{stem}.png")
    texts = {suffix: Path(stem + suffix).read_bytes() for suffix in (".png", ".html", "_curves.csv", "_impacts.csv")}
    texts[".xml"] = re.sub(rb'time="[^"]*"', b"", Path(f"{stem}.xml").read_bytes())
    for layer, _ in pyogrio.list_layers(f"{stem}.gpkg"):
        _, _, shapes, columns = pyogrio.raw.read(f"{stem}.gpkg", layer=layer)
        texts[layer] = repr([[] if shapes is None else shapes.tolist(), *(column.tolist() for column in columns)])
    return texts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more"),
    [("flat", {"alternatives": 2, "max_extra": 500}), ("graded", {"to": NEAR, "curve_cost": 1e4})],
    ids=["flat", "graded"],
)
def test_saved_route_writes_every_output_as_before_with_no_search(studies, own_db, monkeypatch, name, more):
    question = {"from": START, "to": END, "start_station": "1+200"} | more
    question["avoid"] = [{"wkt": shapely.box(*at(30, 80), *at(34, 70)).wkt}]
    with serving(f"{name}.toml", "--db", own_db, "--name", name) as server:
        number = server.ask("/save", question)["ids"][0]
    ends = {"origin": question.pop("from"), "destination": question.pop("to")}
    before = studies[name].route(**ends, **question)
    monkeypatch.setattr(route, "search_query", None)
    saved = Database(own_db).saved_route(number)

    assert saved == before
    assert type(saved.costs) is type(before.costs) is dict
    assert saved.crs == before.crs
    new, old = written(saved, "saved"), written(before, "before")
    assert [name for name in old if new.get(name) != old[name]] == []


def test_saved_route_keeps_its_question_and_outlives_its_study(studies, own_db, worker):
    (number,) = solved(own_db, worker, ("flat", f"{POINT(*END)}, start_heading => 'E'::text"))
    before = Database(own_db).saved_route(number)
    studies["graded"].load("flat", own_db, network=False)
    after = Database(own_db).saved_route(number)

    assert after.notes[0] == BLANK + "The study 'flat' has been replaced since this route was saved."
    assert (after.modes, after.impacts, after.crossings) == (before.modes, before.impacts, before.crossings)
    after.to_file("report.html")
    asked = tomllib.loads(unescape(re.search(r"(?s)<pre>(.*)</pre>", Path("report.html").read_text())[1]))
    assert asked["route"] == {"from": START, "to": END, "start_heading": "E"}
    assert [mode["width"] for mode in asked["modes"]] == [60, 40]


def test_corridors_of_a_set_are_saved_whole(studies, own_db):
    connected = studies["flat"].connect([at(20, 70), at(100, 10)], END, db=own_db, name="flat")
    assert [Database(own_db).saved_route(number) for number in (1, 2)] == [site.corridor for site in connected.sites]


def test_route_that_has_no_whole_result_is_refused_with_the_reason(studies, own_db):
    studies["flat"].load("flat", own_db, origin=START, destination=END, max_edges=500)
    with session(own_db) as sql:
        number = sql(f"SELECT corridor.save('flat', {POINT(*START)}, {POINT(*END)})")[0].save
    with pytest.raises(InputError, match=r"saved by corridor\.save or by an earlier release"):
        Database(own_db).saved_route(number)
    for wrong in 99, "x", True, 2**40:
        with pytest.raises(InputError, match=f"There is no saved route {wrong!r}"):
            Database(own_db).saved_route(wrong)


def test_stored_study_keeps_its_units(studies, own_db, worker):
    by_the_acre = FLAT.replace('"road.tif"', '"road.tif"\nunit = "acre"')
    for units in "metric", "us":
        Path("acres.toml").write_text(f'units = "{units}"\n{by_the_acre}')
        (study := Study.from_file("acres.toml")).load("acres", own_db, network=False)
    study.route(START, END).plot("here.png")
    saved = Database(own_db).saved_route(*solved(own_db, worker, ("acres", POINT(*END))))
    saved.plot("saved.png")
    saved.to_file("report.html")
    assert Path("saved.png").read_bytes() == Path("here.png").read_bytes()
    assert f"{saved.length / 1609.344:.2f} mi" in Path("report.html").read_text()


def test_layer_of_impacts_that_cannot_be_stored_is_left_out_with_a_note(studies, own_db, monkeypatch):
    Path("parcels.gpkg").unlink()
    monkeypatch.setattr(impact_layers, "MAX_STORED_CELLS", 10_000)
    with pytest.warns(CorridorWarning) as caught:
        studies["flat"].load("flat", own_db, network=False)
    left_out = [match[1] for note in caught if (match := re.match("The layer (.*) is not stored", str(note.message)))]
    assert left_out == ["parcels owner", "hills slope in percent"]
    with serving("--db", own_db) as stored:
        ask = partial(stored.ask, "/route?study=flat", {"from": START, "to": END})
        before = ask()
        write_vector("parcels.gpkg", [PARK], owner=["Ames"])
        with pytest.warns(CorridorWarning, match="replaces the layers of impacts|slope in percent is not stored"):
            studies["flat"].load("flat", own_db, network=False)
        after = ask()
    assert {impact["layer"] for impact in before["impacts"]} == {"cover", "roads within 100 m"}
    assert {impact["layer"] for impact in after["impacts"]} == {"cover", "roads within 100 m", "parcels owner"}
    assert [sum("is not stored" in note for note in answer["notes"]) for answer in (before, after)] == [2, 1]


def test_worker_keeps_its_route_whatever_the_classes_of_a_stored_layer(studies, own_db, worker):
    write_vector("parcels.gpkg", [shapely.box(*at(0, 90), *at(120, 0))], owner=[np.inf])
    Path("flat.toml").write_text(STUDIES["flat"] + '[[impacts]]\nraster = "hills.tif"\n')
    study = Study.from_file("flat.toml")
    with pytest.warns(CorridorWarning, match="replaces the layers of impacts"):
        study.load("flat", own_db, network=False)
    with pytest.raises(InputError, match="over 30 classes"):
        study.route(START, END)
    saved = Database(own_db).saved_route(*solved(own_db, worker, ("flat", POINT(*END))))
    assert {impact.category for impact in saved.impacts if impact.layer == "parcels owner"} == {"inf"}
    assert any(note.startswith("There are no impacts on the layer hills.") for note in saved.notes)


def test_saving_on_the_web_leaves_the_stored_layers_of_impacts(studies, own_db):
    Path("flat.toml").write_text(FLAT + CROSSED + '[[impacts]]\nraster = "cover.tif"\n')
    with serving("flat.toml", "--db", own_db, "--name", "flat") as server:
        server.ask("/save", {"from": START, "to": END})
    with session(own_db) as sql:
        assert sql("SELECT count(*) FROM corridor.impact_layer WHERE study_id = 1")[0].count == 4


def test_saved_route_opens_where_its_study_does_not_fit_in_memory(studies, own_db, monkeypatch):
    connected = studies["flat"].connect([START], END, db=own_db, name="flat")
    monkeypatch.setattr(machine, "free_memory", lambda held: 0)
    saved = Database(own_db).saved_route(1)
    assert saved.modes == connected.sites[0].corridor.modes
    assert saved.notes[0].startswith(BLANK + "The study 'flat' needs")


def test_each_layer_of_impacts_is_read_once_for_all_corridors(studies, monkeypatch):
    read, paths = impact_layers.features_on_grid, []
    monkeypatch.setattr(
        impact_layers, "features_on_grid", lambda layer, *rest: paths.append(layer.label) or read(layer, *rest)
    )
    connected = studies["flat"].connect([at(20, 70), at(100, 10), at(50, 5)], END)
    assert paths == ["parcels owner", "roads within 100 m"]
    assert connected.sites[2].corridor.impacts == studies["flat"].route(at(50, 5), END).impacts
