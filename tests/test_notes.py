"""Every warning of a run stays with its result."""

import html
import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import shapely
import tomli_w

from corridor_db import InputError, Mode, Study
from tests.cli.conftest import ENDS, MODES, run  # noqa: F401
from tests.conftest import session
from tests.store.conftest import ended, worker  # noqa: F401
from tests.support import at, study_of, write_raster, write_vector

STUDY = """# Straße
    route = { from = [500165, 4999805], to = [501575, 4998755], start_heading = 100 }
    modes = [{ name = "road", width = 60, raster = "road.tif" }]
    barriers = [{ vector = "far.gpkg" }]
    avoid = [{ wkt = "POINT (500600 4998600)" }]
"""
SAID = ["read as Windows-1252", "far.gpkg has no features on the grid", "heading nearest to 100"]


@pytest.fixture
def path(run):  # noqa: F811
    write_vector("far.gpkg", [shapely.Point(0, 0)])
    Path("study.toml").write_text(STUDY, "cp1252")
    return "study.toml"


def found_in(text):
    return [words for words in SAID if words in text]


def test_notes_reach_the_terminal_the_json_and_the_report(run, path):  # noqa: F811
    result = run(f"route {path} --json --out report.html")
    notes = json.loads(result.stdout)["notes"]
    assert len(notes) == len(SAID)
    assert found_in(result.stderr) == found_in(" ".join(notes)) == found_in(Path("report.html").read_text()) == SAID
    assert json.loads(run(f"route {MODES} {ENDS} --json").stdout)["notes"] == []


def test_notes_of_reading_the_study_stay_for_every_later_result_and_those_of_a_route_do_not(path):
    study = Study.from_file(path)
    study.write_costs("costs")
    study.route()
    later = study.route(start_heading="E", alternatives=2, max_extra=900)
    others = [*study.compare().values(), *study.arrange(start_heading="E").values(), study.zone(start_heading="E")]
    for result in later, later.alternatives[0], study.price(later.centerline), *others:
        assert found_in(" ".join(result.notes)) == SAID[:2]


def test_avoid_argument_that_drops_a_files_area_says_so(path):
    study, pond = Study.from_file(path), shapely.Point(at(50, 5))
    assert any("an area given as WKT is not avoided by road" in note for note in study.route(avoid=pond).notes)
    both = study.route(avoid=[pond, shapely.Point(500600, 4998600)])
    assert not any("not avoided" in note for note in both.notes + study.route().notes)


def test_runs_in_two_threads_keep_their_own_notes():
    study, together = study_of(np.ones((1, 60, 60)), [1]), threading.Barrier(2)

    def notes_for(bearing):
        def meet(stage, done):
            if (stage, done) == ("Searching", 1):
                together.wait(60)

        return study.route((15, 15), (45, 45), start_heading=bearing, progress=meet).notes

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(notes_for, [100, 170]))
    assert [[re.search(r"to (\d+)", note)[1] for note in notes] for notes in found] == [["100"], ["170"]]


def test_request_has_the_notes_of_its_study_its_submission_and_its_search(run, path, own_db, worker):  # noqa: F811
    assert found_in(" ".join(json.loads(run(f"load s {path} --no-network --json --db '{own_db}'").stdout)["notes"]))
    with session(own_db) as ask:
        ends = "ST_Point(500165, 4999805), ST_Point(501575, 4998755)"
        number = ask(f"SELECT corridor.submit('s', {ends}, avoid => ST_Point(1, 1), end_heading => 100)")[0].submit
        worker(own_db)
        note = ended(ask, number).note
    assert found_in(note) == SAID[1:]
    assert "area to avoid lies outside the study" in note


@pytest.mark.parametrize("as_file", [True, False])
def test_priced_line_is_an_input_and_its_report_repeats_the_run(run, as_file):  # noqa: F811
    line = shapely.LineString([at(5, 5), at(30, 12), at(50, 40)])
    given = write_vector(Path("line.geojson"), [line]) if as_file else line
    corridor = Study([Mode("road", write_raster("flat.tif", np.ones((50, 60))), 60)]).price(given)
    if as_file:
        with pytest.raises(InputError, match="is an input"):
            corridor.to_file(given)
    corridor.to_file("report.html")
    page = Path("report.html").read_text()
    Path("again.toml").write_text(html.unescape(re.search(r"(?s)<pre>(.*)</pre>", page)[1]))
    assert "corridor-db price study.toml" in page
    assert json.loads(run("price again.toml --json").stdout)["cost"] == corridor.cost
    assert Study.from_file("again.toml").price().cost == corridor.cost


def test_area_that_is_only_spelled_another_way_is_not_said_to_be_dropped(run):  # noqa: F811
    park = write_vector(Path("park.gpkg"), [shapely.Point(at(30, 5))])
    modes = [{"name": name, "width": 30, "raster": f"{name}.tif"} for name in ("road", "rail")]
    Path("study.toml").write_text(tomli_w.dumps({"modes": modes, "avoid": [{"vector": "park.gpkg"}]}))
    study, ends = Study.from_file("study.toml"), (at(5, 6), at(52, 41))
    assert study.route(*ends, avoid=park.resolve()).notes == []
    (note,) = study.route(*ends, avoid={"vector": "./park.gpkg", "modes": ["rail"]}).notes
    assert note.endswith("park.gpkg is not avoided by road.")


def test_compare_prints_only_the_notes_that_hold_for_every_method(run):  # noqa: F811
    result = run(f"compare {MODES} {ENDS} --from 500010,4999990 --json")
    assert {any("was moved" in note for note in entry["notes"]) for entry in json.loads(result.stdout)} == {True, False}
    assert "was moved" not in result.stderr
