"""Studies of each kind: from files with questions of their own, of vectors alone, and stored ones."""

import io
import zipfile

import numpy as np
import pytest
import shapely

from corridor_db import InputError
from corridor_db.geometry import partial
from corridor_db.inputs.study_file import read_study_file
from corridor_db.progress import silent
from corridor_db.tasks import routes
from corridor_db.web import answers, downloads, schemas
from corridor_db.web.catalogue import OneStudy, StoredStudies
from corridor_db.web.choice import Choice, Wanted
from corridor_db.web.description import describe_study
from corridor_db.web.file_study import FileStudy
from corridor_db.web.question import Question
from tests.conftest import session
from tests.support import at, converted, write_raster, write_vector
from tests.web.conftest import END, ENDS, FLAT, START, command, flags_for, routed, serving

BLOCK = shapely.box(*at(45, 75), *at(65, 15))


def opened(path):
    settings = read_study_file(path)
    return FileStudy(path.name, settings, path.with_suffix(".sqlite"), silent)


def asked(**keys):
    return Question.model_validate(keys)


def in_degrees(point):
    return list(converted(shapely.Point(point), 32610, 4326).coords[0])


def download(name, study, question):
    return downloads.make_download(name, Choice(study, question, Wanted(), silent))


def saved(study, question, name):
    return study.save(question, study.route(question, silent), name, silent)


def repeated(study, question, folder):
    (folder / "again.toml").write_bytes(download("study.toml", study, question))
    return routed(folder / "again.toml")["cost"]


def test_study_files_own_places_keep_their_crs_when_a_question_has_another(folder, tmp_path):
    own = f"""
[route]
from = {in_degrees(START)}
to = {in_degrees(at(100, 5))}
via = [{in_degrees(at(30, 40))}]
crs = "EPSG:4326"

[[avoid]]
wkt = "{converted(BLOCK, 32610, 4326).wkt}"
"""
    (folder / "own.toml").write_text(FLAT + own)
    study, more = opened(folder / "own.toml"), shapely.box(*at(75, 88), *at(85, 40))
    assert describe_study(study)["question"]["from"] == START
    assert study.route(asked(), silent).cost == routed(folder / "own.toml")["cost"]

    question = asked(to=END, avoid=[{"wkt": more.wkt}], crs="grid")
    areas = write_vector(tmp_path / "areas.gpkg", [BLOCK, more])
    flags = *flags_for(START, END), "--via={},{}".format(*at(30, 40)), "--avoid", areas
    assert study.route(question, silent).cost == routed(folder / "flat.toml", *flags)["cost"]
    assert study.route(question, silent).cost == repeated(study, question, tmp_path)


def test_study_of_vectors_alone_keeps_one_grid_which_its_study_file_repeats(tmp_path):
    write_vector(tmp_path / "park.geojson", [converted(BLOCK, 32610, 4326)], "EPSG:4326")
    (tmp_path / "a.toml").write_text(f"""
route = {{ from = {in_degrees(START)}, to = {in_degrees(END)} }}
modes = [{{ name = "a", width = 90, unit = "ha", criteria = [{{ vector = "park.geojson", value = 9, outside = 1 }}] }}]
""")
    study = opened(tmp_path / "a.toml")
    assert study.route(asked(), silent).cost == routed(tmp_path / "a.toml")["cost"]
    question = asked(to=list(at(100, 20)), widths={"a": 45}, crs="grid")
    moved = study.route(question, silent)
    assert moved.grid == study.ground.surface.grid
    assert any("the grid stays" in note for note in moved.notes)
    assert moved.cost == repeated(study, question, tmp_path)


def test_null_takes_the_study_files_heading_away(folder, tmp_path):
    (folder / "heading.toml").write_text(f"{FLAT}\n[route]\nstart_heading = 'NE'")
    study, free = opened(folder / "heading.toml"), asked(**ENDS, start_heading=None)
    plain = routed(folder / "flat.toml", *flags_for(START, END))["cost"]
    assert study.route(asked(**ENDS), silent).cost > study.route(free, silent).cost == plain
    assert repeated(study, free, tmp_path) == plain


def test_saving_replaces_no_study_and_stores_the_areas_to_avoid(folder, own_db):
    own = f"[[avoid]]\nwkt = '{BLOCK.wkt}'\n[database]\nurl = {own_db!r}\nname = 'plan'"
    (folder / "avoiding.toml").write_text(f"{FLAT}\n{own}")
    command("load", "plan", folder / "flat.toml", "--no-network", "--db", own_db, "--bend-cost", 5)
    study = opened(folder / "avoiding.toml")
    with pytest.raises(InputError, match="has a different study named 'plan'"):
        saved(study, asked(**ENDS), "A")
    command("drop", "plan", "--db", own_db)
    saved(study, asked(**ENDS), "A")
    stored = StoredStudies(own_db, None).read(None, silent)
    assert stored.route(asked(**ENDS), silent).cost == pytest.approx(study.route(asked(**ENDS), silent).cost)


def test_stored_study_keeps_its_areas_to_avoid_as_its_file_does(folder, own_db, tmp_path):
    write_vector(folder / "park.gpkg", [BLOCK, shapely.Point(at(30, 30))])
    fence = converted(shapely.LineString([at(80, 50), at(85, 89)]), 32610, 4326)
    own = f"[[avoid]]\nvector = 'park.gpkg'\n[[avoid]]\nwkt = '{fence.wkt}'\ncrs = 4326\nmodes = ['__proto__']"
    (folder / "parks.toml").write_text(f"{FLAT}\n{own}")
    free, kept_out = (routed(folder / name, *flags_for(START, END))["cost"] for name in ("flat.toml", "parks.toml"))
    assert kept_out > 1.01 * free

    command("load", "plan", folder / "parks.toml", "--no-network", "--db", own_db)
    studies, question = StoredStudies(own_db, None), asked(**ENDS)
    stored = studies.read(None, silent)
    assert stored.route(question, silent).cost == pytest.approx(kept_out)
    assert stored.run(routes.zone, question, silent).best.cost == pytest.approx(kept_out)
    assert describe_study(stored)["geojson"]["features"][0]["properties"] == {
        "layer": "avoid",
        "name": "the avoided park.gpkg",
    }
    zipfile.ZipFile(io.BytesIO(download("study.zip", stored, question))).extractall(tmp_path)
    assert routed(tmp_path / "study.toml")["cost"] == pytest.approx(kept_out)

    # A route on the same rasters leaves them, and loading the study without them removes them.
    routed(folder / "flat.toml", *flags_for(START, END), "--db", own_db, "--name", "plan", "--max-edges", 100)
    assert studies.read(None, silent).route(question, silent).cost == pytest.approx(kept_out)
    loaded = command("load", "plan", folder / "flat.toml", "--no-network", "--db", own_db)
    assert "removes the areas to avoid" in loaded.stderr
    assert studies.read(None, silent).route(question, silent).cost == pytest.approx(free)


def test_served_study_is_read_again_when_a_file_changes(tmp_path):
    write_raster(tmp_path / "land.tif", np.ones((20, 30), np.float32))
    (tmp_path / "a.toml").write_text('modes = [{ name = "a", width = 30, raster = "land.tif" }]')
    studies, question = OneStudy(opened(tmp_path / "a.toml")), asked(**{"from": list(at(2, 9)), "to": list(at(22, 9))})
    assert studies.read(None, silent).route(question, silent).cost == pytest.approx(20)
    write_raster(tmp_path / "land.tif", np.full((25, 30), 5, np.float32))
    assert studies.at_hand(None) is None
    again = studies.read(None, silent)
    assert (again.route(question, silent).cost, describe_study(again)["grid"]["rows"]) == (pytest.approx(100), 25)
    assert again.route(question, silent).notes == [
        "land.tif has changed since the server started, so the study was read again."
    ]


@pytest.mark.slow
def test_other_grade_limit_is_kept_and_repeated(folder, tmp_path):
    study, question = opened(folder / "graded.toml"), asked(**ENDS, max_grades={"rail": 1.5})
    assert study.route(question, silent).modes["rail"].steepest_grade <= 1.5
    assert study.route(asked(**ENDS), silent).modes["rail"].steepest_grade > 1.5
    assert study.route(question, silent).cost == repeated(study, question, tmp_path)


@pytest.mark.slow
def test_stored_studies_answer_as_their_files_do_and_come_back_as_files(folder, own_db, tmp_path):
    for name in "flat", "graded":
        command("load", name, folder / f"{name}.toml", "--no-network", "--db", own_db)
    with serving("--db", own_db) as server:
        assert schemas.Study.model_validate(server.ask("/study")).studies == ["flat", "graded"]
        layers = [layer["id"] for layer in server.ask("/study?study=graded")["layers"]]
        assert layers == ["hillshade", "cost-1", "cost-2", "barriers", "crossings"]
        assert {server.send(f"/tiles/{layer}/0/0/0.png?study=graded").status for layer in layers} == {200}
        for name, change in (
            ("flat", {"min_radius": 300}),
            ("graded", {"max_grades": {"rail": 2}, "widths": {"pipe": 9}}),
        ):
            path = f"/route?study={name}"
            assert server.ask(path, ENDS)["costs"] == routed(folder / f"{name}.toml", *flags_for(START, END))["costs"]
            packed = server.send(f"/download/study.zip?study={name}", ENDS | change).content
            zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path / name)
            changed = schemas.Corridor.model_validate(server.ask(path, ENDS | change))
            assert changed.costs == pytest.approx(routed(tmp_path / name / "study.toml")["costs"], rel=1e-9)
        assert min(changed.costs[term] for term in ("bridges", "crossings", "slopes")) > 0
        assert any("priced by the kilometre" in note for note in changed.notes)

        before = server.ask("/route", ENDS)["cost"]
        command("load", "flat", folder / "flat.toml", "--no-network", "--db", own_db, "--cost-per-km", 900)
        assert server.ask("/route", ENDS)["cost"] > before
        command("drop", "flat", "--db", own_db)
        assert "There is no study named 'flat'" in server.send("/route", ENDS).json["error"]


def test_saved_routes_show_in_the_layers_with_their_own_widths(folder, own_db):
    (folder / "stored.toml").write_text(f"{FLAT}\n[database]\nurl = {own_db!r}\nname = 'plan'")
    study, question = (
        opened(folder / "stored.toml"),
        asked(**ENDS, widths={"__proto__": 70}, alternatives=2, max_extra=500),
    )
    result = study.route(question, silent)
    name, ids = saved(study, question, "O'Brien's; --")
    stored = StoredStudies(own_db, None).read("plan", silent)
    (plain,) = saved(stored, asked(**ENDS), "Plain")[1]
    with session(own_db) as sql:
        rows = sql("SELECT id, name, rank, cost, proven_optimal, curves FROM corridor_layers.plan_routes ORDER BY id")
        assert (name, [tuple(row) for row in rows]) == (
            "plan",
            [
                (ids[0], "O'Brien's; --", 1, result.cost, True, None),
                (ids[1], "O'Brien's; --", 2, result.alternatives[0].cost, False, None),
                (plain, "Plain", 1, study.route(asked(**ENDS), silent).cost, True, None),
            ],
        )
        (mode,) = sql(
            "SELECT width, ST_AsBinary(geom) AS shape FROM corridor_layers.plan_modes WHERE route_id = %s AND mode_no = 2",
            ids[0],
        )
        assert (mode.width, shapely.from_wkb(mode.shape).equals(result.modes["__proto__"].polygon)) == (70, True)
        assert (
            sql("SELECT settings #> '{modes, 1, width}' AS width FROM corridor.saved_route WHERE id = %s", ids[0])[
                0
            ].width
            == 70
        )
        assert [
            tuple(row) for row in sql("SELECT version, settings #> '{modes, 1, width}' AS width FROM corridor.study")
        ] == [(1, 40)]


def test_large_stored_study_is_read_in_parts_until_a_question_needs_it_whole(folder, own_db, monkeypatch):
    command("load", "flat", folder / "flat.toml", "--no-network", "--db", own_db)
    cost = routed(folder / "flat.toml", *flags_for(START, END))["cost"]
    monkeypatch.setattr(partial, "MANY_CELLS", 0)
    study = StoredStudies(own_db, None).read(None, silent)
    found = study.route(asked(**ENDS), silent)
    assert partial.partial_of(found.ground.surface.costs)
    assert found.cost == study.run(routes.zone, asked(**ENDS), silent).best.cost == cost


def test_stored_studies_refuse_flags_that_they_would_ignore(folder, own_db):
    line = "serve", "--port", 0, "--db", own_db
    assert "has no studies" in command(*line, status=2).stderr
    command("load", "flat", folder / "flat.toml", "--no-network", "--db", own_db)
    assert "--min-radius cannot be combined" in command(*line, "--min-radius", 5, status=2).stderr
    assert "The studies are 'flat'" in command(*line, "--name", "other", status=2).stderr


def test_crossing_is_a_feature_of_the_layer_of_crossings_and_names_what_it_crosses(folder):
    (folder / "crossing.toml").write_text(f"{FLAT}\n[[crossings]]\nvector = 'roads.gpkg'")
    features = answers.corridor(opened(folder / "crossing.toml").route(asked(**ENDS), silent), None)["geojson"][
        "features"
    ]
    points = [feature["properties"] for feature in features if feature["geometry"]["type"] == "Point"]
    assert [(own["layer"], own["crossed_layer"]) for own in points] == [("crossings", "roads")] * 4
