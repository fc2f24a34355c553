"""The second promise: what users stored with a release opens, whole, in the current code."""

import html
import json
import re
import shlex
import shutil

import pyogrio
import pytest
import shapely

from corridor_db import Database, Study
from tests.conftest import session
from tests.releases.conftest import with_web_map
from tests.releases.stored import ENDS, FLAGS, REQUESTS, STUDY, planner_url, rows_of, run
from tests.web.conftest import command

pytestmark = pytest.mark.slow


def assert_same(before, after):
    """Every column that there was. Sums may differ in their last digits, with the order of their terms."""
    assert len(after) == len(before)
    for old, new in zip(before, after, strict=True):
        for column, value in old.items():
            if column in ("geom", "centerline") and value is not None:
                shapes = shapely.normalize(shapely.from_wkb([value, new[column]]))
                assert shapely.equals_exact(*shapes, 1e-7), column
                assert shapely.get_srid(shapes[0]) == shapely.get_srid(shapes[1]), column
                if shapely.has_z(shapes[0]):
                    heights = [shapely.get_coordinates(shape, include_z=True)[:, 2] for shape in shapes]
                    assert heights[1] == pytest.approx(heights[0], abs=1e-7), column
            else:
                assert new[column] == (pytest.approx(value, rel=1e-12) if isinstance(value, float) else value), column


def printed(line):
    return json.loads(command(*shlex.split(line), "--json").stdout)


def test_database_of_the_release_keeps_every_answer_view_and_request(release, released_db, monkeypatch):
    monkeypatch.chdir(release.files)
    monkeypatch.setenv("CORRIDOR_DB_URL", released_db)
    for _ in range(2):
        command("migrate")

    with session(planner_url(released_db)) as planner:
        planner("REFRESH MATERIALIZED VIEW own.best_cost")
        for question, rows in release.answers["answers"].items():
            assert_same(rows, rows_of(planner, question))
        assert_same(release.answers["studies"], printed("list"))

        run(["worker --drain --max-edges 500"], release.files)
        modes = "(SELECT mode, cost, proven_optimal, geom FROM corridor.modes WHERE request_id = {} ORDER BY mode_no) m"
        # A better alignment is no break, but it starts from the same corridor.
        aligned = "(SELECT grid_cost, curves >= 0 AS has_curves FROM corridor.routes WHERE request_id = {}) r"
        for name, numbers in release.answers["requests"].items():
            before, after = (rows_of(planner, (aligned if name == "aligned" else modes).format(n)) for n in numbers)
            assert len(before) == (1 if name == "aligned" else 2)
            if name == "graded":
                # Its works were too low. The corrected answer is that of the same study in a file.
                corrected = Study.from_file("graded.toml").route(start_height=3).to_dict()
                before = [
                    {"mode": each["name"], "cost": each["cost"], "proven_optimal": True} for each in corrected["modes"]
                ]
                total = planner(f"SELECT cost FROM corridor.routes WHERE request_id = {numbers[1]}")
                assert total == [(pytest.approx(corrected["cost"], rel=1e-9),)]
            assert_same(before, after)
        # A new answer must not come from a band whose works the release priced.
        if "graded" in release.answers["requests"]:
            ((number,),) = planner(f"SELECT corridor.submit('graded', {ENDS})")
            run(["worker --drain --max-edges 500"], release.files)
            total = planner(f"SELECT cost FROM corridor.routes WHERE request_id = {number}")
            assert total == [(pytest.approx(Study.from_file("graded.toml").route().cost, rel=1e-9),)]
        again = f"corridor.save('whole', {ENDS}) > 0 AS saved, corridor.cancel(corridor.submit({REQUESTS['avoid']}))"
        assert planner(f"SELECT {again}") == [(True, True)]

    command(*shlex.split(f"load band {STUDY} --geometry paper {FLAGS} --max-edges 500"))
    with session(planner_url(released_db)) as planner:
        planner("DROP SCHEMA own CASCADE")
    for name in {study["name"] for study in release.answers["studies"]} - {"band"}:
        command("drop", name, "--saved-routes")
    assert [study["name"] for study in Database(released_db).studies()] == ["band"]


def test_study_file_in_a_report_repeats_its_work_over_the_old_geopackage(release, monkeypatch):
    monkeypatch.chdir(release.files)
    for name, before in release.answers["commands"].items():
        study = html.unescape(re.search("(?s)<pre>(.*)</pre>", release.read(f"files/{name}.html"))[1])
        (release.files / "again.toml").write_text(study, "utf-8")
        layers = set(pyogrio.list_layers(f"{name}.gpkg")[:, 0])
        after = printed(f"{name if name in ('connect', 'tree') else 'route'} again.toml --out {name}.gpkg")
        assert set(pyogrio.list_layers(f"{name}.gpkg")[:, 0]) >= layers
        if name == "graded":
            # The release built no wall beside the river, and took no land for slopes. That is all that may be added.
            assert before["cost"] <= after["cost"] <= 1.02 * before["cost"]
            continue
        # A better alignment is no break, but it starts from the same corridor.
        for key in ["grid_cost"] if name == "aligned" else before.keys() & {"cost", "bends", "length"}:
            assert after[key] == pytest.approx(before[key], rel=1e-12), (name, key)


@with_web_map
@pytest.mark.parametrize("kind", ["gpkg", "xml", "dxf"])
def test_alignment_that_was_handed_over_is_read_back(release, monkeypatch, kind):
    monkeypatch.chdir(release.files)
    before, after = release.answers["commands"]["aligned"], printed(f"price {STUDY} --line aligned.{kind}")
    assert before["curves"]
    assert (after["length"], after["land_cost"]) == pytest.approx((before["length"], before["land_cost"]), rel=1e-4)


@with_web_map
def test_study_that_was_downloaded_repeats_its_route(release, tmp_path):
    shutil.unpack_archive(release.files / "download.zip", tmp_path / "download")
    (study,) = (tmp_path / "download").rglob("*.toml")
    assert printed(f"route '{study}'")["cost"] == pytest.approx(release.answers["api"]["route"][".cost"], rel=1e-9)
