"""Tables of sites as offices keep them: with gaps, remarks, hidden rows and two sites at one address."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from tests.support import at, write_raster, write_vector, write_workbook

A, B, C = (["A", *at(2, 5)], ["B", *at(12, 5)], ["C", *at(32, 5)])


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Study([Mode("line", write_raster("land.tif", np.ones((11, 41), np.float32)), 30)])


def table(*rows):
    with Path("sites.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["name", "x", "y"], *rows])
    return "sites.csv"


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize("cells", [["", ""], ["TBD", "n/a"], [at(1, 1)[0], ""], ["-", "-"]])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_site_without_coordinates_gets_a_reason_and_keeps_its_number(study, cells, place):
    rows = [A, B]
    rows.insert(place, ["Later", *cells])
    found = study.connect(table(*rows), C[1:])
    assert found.cost == pytest.approx(50)
    assert [(each.site.number, each.site.name, each.reason) for each in found.sites if not each.corridor] == [
        (place + 1, "Later", "It has no coordinates.")
    ]
    tree = study.tree("sites.csv")
    assert (tree.cost, "no coordinates: Later" in " ".join(tree.notes)) == (pytest.approx(10), True)
    for name in "out.gpkg", "out.csv", "out.html":
        found.to_file(name)
        tree.to_file(name)
    assert study.route({"file": "sites.csv", "number": rows.index(B) + 1}, C[1:]).cost == pytest.approx(20)
    assert study.route(C[1:], to_any={"file": "sites.csv", "where": f"x < {B[1]}"}).cost == pytest.approx(30)
    with pytest.raises(InputError, match=f"Point {place + 1} of sites.csv has no coordinates"):
        study.route({"file": "sites.csv", "number": place + 1}, C[1:])


def test_feature_without_a_shape_gets_a_reason_too(study):
    sites = write_vector("sites.gpkg", [shapely.Point(A[1:]), None, shapely.Point(B[1:])], name=["A", "Later", "B"])
    assert [each.reason for each in study.connect(sites, C[1:]).sites] == [None, "It has no coordinates.", None]


@pytest.mark.parametrize(
    "under",
    [
        [["* Approximate"]],
        [["-----"]],
        [["Source: the survey of 2024"]],
        [[], ["Draft"]],
        [["These places were read off the county map"]],
        [["Note:", "all in UTM 10"]],
    ],
)
def test_footnote_is_no_site(study, under):
    found = study.connect(table(A, B, *under), C[1:])
    assert [each.site.name for each in found.sites] == ["A", "B"]
    assert any("not taken for a site" in note for note in found.notes)


def test_mistyped_coordinate_is_still_an_error(study):
    with pytest.raises(InputError, match="line 3, column 'x': '5O0375' is not a number"):
        study.connect(table(A, ["B", "5O0375", B[2]]), C[1:])


def test_hidden_rows_get_a_note(study):
    book = openpyxl.load_workbook(write_workbook("sites.xlsx", Sites=[["name", "x", "y"], A, B, C]))
    book.active.row_dimensions[4].hidden = True
    book.save("sites.xlsx")
    rows = "".join(
        f'<t:table-row t:visibility="{"filter" if row is C else "visible"}">'
        + "".join(f"<t:table-cell><x:p>{cell}</x:p></t:table-cell>" for cell in row)
        + "</t:table-row>"
        for row in (["name", "x", "y"], A, B, C)
    )
    spaces = " ".join(
        f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for key, name in (("t", "table"), ("x", "text"))
    )
    with zipfile.ZipFile("sites.ods", "w") as archive:
        archive.writestr("content.xml", f'<t:table t:name="Sites" {spaces}>{rows}</t:table>')
    for path in "sites.xlsx", "sites.ods":
        found = study.tree(path)
        assert found.cost == pytest.approx(30)
        assert f"{path} has rows that are hidden or filtered out, and they are read too: 4." in " ".join(found.notes)


def test_sites_of_a_tree_may_share_a_cell(study):
    found = study.tree(table(A, ["Gate", A[1] + 9, A[2]], B, ["Annex", *B[1:]], C))
    assert (found.cost, found.proven_optimal) == (pytest.approx(30), True)
    assert "Annex shares a cell of 30 m with B, so the same branch serves both." in found.notes
    found.to_file("nodes.gpkg")
    with pytest.raises(InputError, match="all coincide"):
        study.tree(table(A, ["Gate", A[1] + 9, A[2]]))


def test_named_point_keeps_its_name_as_a_target(study):
    def name(target):
        return study.connect([A[1:]], target).sites[0].corridor.destination_feature.name

    assert name({"file": table(["Later", "", ""], B, C), "number": 2}) == "B"
    assert name(table(B, C)) == "C"
    assert name(write_vector("plain.gpkg", [shapely.Point(C[1:])])) == name(C[1:]) == "500975,4999835"
    assert study.reach(table(B)).sources[0].name == "B"


@pytest.mark.parametrize("crs", ["EPSG:32610", "EPSG:4326"])
def test_one_cost_for_all_ground_takes_its_grid_from_the_stops_and_layers(tmp_path, crs):
    from tests.support import converted

    def written(name, shapes):
        return write_vector(tmp_path / name, converted(np.array(shapes), "EPSG:32610", crs), crs)

    sites = written("sites.gpkg", shapely.points([at(0, 0), at(40, 0)]))
    level = {"modes": [Mode("road", 0, 30)], "cost_per_km": 1000}
    assert Study(**level).route(sites, sites).cost == pytest.approx(1200, abs=15)
    # The way round its end lies far outside the stops.
    wall = written("wall.gpkg", [shapely.LineString([at(20, -40), at(20, 40)])])
    assert Study(**level).route(sites, sites, avoid={"vector": wall, "buffer": 1}).cost == pytest.approx(
        2 * np.hypot(600, 1200), rel=0.04
    )
    for layers in {"barriers": [{"vector": wall}]}, {"crossings": [{"vector": wall, "cost": 1e6}]}:
        assert Study(**level, **layers).route(sites, sites).cost == pytest.approx(2 * np.hypot(600, 1200), rel=0.04)
