"""Each mode's share of the cost, its bill of quantities, and the earthworks in the report and in CAD files."""

import csv
import re
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import shapely
from affine import Affine

from corridor_db import Mode, Study
from corridor_db.output import cross_sections, maps
from corridor_db.results.document import dump_result, load_result
from tests.support import CELL, LEFT, TOP, at, ground, report_rows, write_vector
from tests.terrain.reference import RAIL, bilinear, hills, study_on

HEIGHTS, ENDS = hills(3, 30, 60, 60, 2.5), (at(4, 12), at(55, 17))
HEIGHTS += (HEIGHTS[12, 4] - HEIGHTS[17, 55]) * np.arange(60) / 51
PROFILE = RAIL | {"max_grade": 2, "wall_per_m2": 90, "max_cut": 10, "min_cover": 6, "max_fill": 8, "portal_cost": 1e4}
PROFILE |= {"bridge_per_km": 1e6, "tunnel_per_km": 3e6, "abutment_cost": 5e3, "land_over_tunnels": 0.2}


def ground_at(points):
    return bilinear(HEIGHTS, np.column_stack(~Affine(CELL, 0, LEFT, 0, -CELL, TOP) @ np.asarray(points)[:, :2].T))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    road = write_vector(tmp_path_factory.mktemp("road") / "road.gpkg", [shapely.LineString([at(30, -3), at(31, 33)])])
    modes = [
        Mode("rail", 3000 * ground("smooth", 1, 1, 30, 60)[0], 16, profile=PROFILE, cost_per_km=4e5),
        Mode("pipe", 100, 10, slopes={"along": [[0, 5, 0], [5, np.inf, 1e5]]}),
    ]
    return study_on(HEIGHTS, modes, min_radius=150, bend_cost=500, crossings=[{"vector": road, "cost": 7000}])


@pytest.fixture(scope="module")
def priced(study):
    return study.price([ENDS[0], at(25, 10), ENDS[1]])


def test_bill_adds_up_to_each_modes_share_of_each_term(study, priced, tmp_path):
    for found in priced, study.route(*ENDS):
        found.to_file(tmp_path / "quantities.csv")
        rows = list(
            csv.DictReader(
                (tmp_path / "quantities.csv").read_text("utf-8-sig").splitlines(), quoting=csv.QUOTE_NONNUMERIC
            )
        )
        assert [row["cost"] for row in rows] == pytest.approx([row["quantity"] * row["rate"] for row in rows])
        for term, cost in found.costs.items():
            assert sum(row["cost"] for row in rows if row["term"] == term) == pytest.approx(cost), term
        totals = {name: sum(row["cost"] for row in rows if row["mode"] == name) for name in found.modes}
        assert totals == pytest.approx({name: strip.total_cost for name, strip in found.modes.items()})
        rail, pipe = found.modes.values()
        assert (rail.costs["slopes"], pipe.costs["slopes"]) == (0, pytest.approx(found.costs["slopes"]))
        assert rail.costs["length"] == pytest.approx(400 * rail.length + 500 * found.length)
        assert (rail.costs["crossings"], pipe.costs["bends"]) == (7000, found.bend_cost / 2)


def test_bill_has_each_item_at_the_profiles_rate(priced):
    rates = {row["item"]: (row["rate"], row["unit"]) for row in priced.to_dict()["quantities"] if row["mode"] == "rail"}
    expected = {"cut": (15, "m³"), "fill": (10, "m³"), "retaining walls": (90, "m²"), "bridges": (1000, "m")}
    expected |= {
        "tunnels": (3000, "m"),
        "portals": (1e4, "each"),
        "abutments": (5e3, "each"),
        "crossings of road": (7000, "each"),
    }
    assert {item: rates[item] for item in expected} == {
        item: (pytest.approx(rate), unit) for item, (rate, unit) in expected.items()
    }


def test_priced_cost_is_what_price_gives_for_the_line(study):
    found = study.route(*ENDS)
    assert (
        found.priced_cost
        == found.to_dict()["priced_cost"]
        == pytest.approx(study.price(found.centerline).cost, rel=1e-9)
    )
    assert found.priced_cost != pytest.approx(found.cost, rel=1e-3)
    assert found.notes[0].startswith("These are the search's figures")


@pytest.mark.parametrize("geometry", ["true-width", "paper"])
def test_modes_own_cost_per_km_pulls_the_route_straight(geometry):
    land = ground("smooth", 4, 1, 30, 40)[0]

    def routed(rate):
        return Study([Mode("a", land, 2), Mode("b", land, 1, cost_per_km=rate)], geometry=geometry).route(
            (4.5, 15.5), (35.5, 15.5)
        )

    free, dear = routed(0), routed(1e6)
    assert dear.modes["b"].length <= 31 + 1e-9 < free.modes["b"].length
    assert [dear.costs["length"], dear.modes["b"].costs["length"]] == pytest.approx([1000 * dear.modes["b"].length] * 2)


def test_geopackage_has_footprints_and_walls(priced, tmp_path):
    priced.to_file(path := tmp_path / "a.gpkg")
    about, _, shapes, columns = pyogrio.raw.read(path, layer="walls")
    walls = dict(zip(about["fields"], columns, strict=True))
    assert (walls["cost"].sum(), walls["area"].sum()) == pytest.approx(
        (priced.costs["walls"], priced.costs["walls"] / 90)
    )
    assert shapely.distance(shapely.from_wkb(shapes), priced.modes["rail"].centerline) == pytest.approx(6, abs=0.2)
    rail, pipe = shapely.from_wkb(pyogrio.raw.read(path, layer="footprints")[2])
    assert rail.buffer(1e-6).covers(priced.modes["rail"].polygon)
    assert pipe.symmetric_difference(priced.modes["pipe"].polygon).area < 1e-6


def test_report_has_the_bill_cross_sections_and_mass_haul_even_from_a_stored_result(priced, tmp_path):
    stored, works = load_result(dump_result(priced._result), None), priced.modes["rail"].profile
    assert [section.title.split()[1] for section in stored.cross_sections] == [
        "cutting",
        "embankment",
        "wall",
        "bridge",
        "tunnel",
    ]
    for section in stored.cross_sections[:3]:
        toes = section.formations[0].outline[[0, -1]]
        assert toes[:, 1] == pytest.approx(np.interp(toes[:, 0], section.offsets, section.ground), abs=0.15)
    assert cross_sections.draw_mass_haul(stored).axes[0].lines[1].get_ydata()[[0, -1]] == pytest.approx(
        [0, works.balance]
    )
    marks = [line for line in maps.corridor_map(stored).subfigs[1].axes[0].lines if line.get_label() == "crossing"]
    assert marks[0].get_xdata() == pytest.approx([priced.crossings[0].station / 1000])

    priced.to_file(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert ["Cut", f"{works.cut_volume:,.0f}", "m³", "15.00"] in [row[:4] for row in report_rows(tmp_path / "a.html")]
    assert f"rail has a {'surplus' if works.balance > 0 else 'shortfall'} of {abs(works.balance):,.0f} m³." in page
    assert {"Cross-sections", "Mass-haul diagram"} <= set(re.findall(r'<img alt="(.*?)"', page))


@pytest.mark.slow
def test_cad_files_have_the_ground_line_and_toes_on_the_ground(priced, tmp_path):
    import ezdxf
    import ifcopenshell

    for kind in "xml", "dxf", "ifc":
        priced.to_file(tmp_path / f"a.{kind}")
    tree, drawing, model = (
        ElementTree.parse(tmp_path / "a.xml"),
        ezdxf.readfile(tmp_path / "a.dxf"),
        ifcopenshell.open(tmp_path / "a.ifc"),
    )
    lists = [
        each.find(".//{*}PntList3D").text.split()
        for each in tree.iterfind(".//{*}PlanFeature")
        if "toes" in each.get("name")
    ]
    drawn = [np.array(np.concatenate(lists), float).reshape(-1, 3)[:, [1, 0, 2]]]
    for name in "rail toes", "rail ground", "pipe ground":
        drawn.append(
            np.concatenate([list(line.points()) for line in drawing.modelspace().query(f'POLYLINE[layer=="{name}"]')])
        )
        (annotation,) = (each for each in model.by_type("IfcAnnotation") if each.Name == name)
        drawn.append(
            np.concatenate([item.Points.CoordList for item in annotation.Representation.Representations[0].Items])
        )
    for points in drawn:
        assert np.percentile(np.abs(points[:, 2] - ground_at(points)), 90) < 0.05
    stations, heights = np.array(tree.find(".//{*}ProfSurf/{*}PntList2D").text.split(), float).reshape(-1, 2).T
    along = shapely.get_coordinates(shapely.line_interpolate_point(priced.modes["rail"].centerline, stations))
    assert heights == pytest.approx(ground_at(along), abs=0.01)


@pytest.mark.slow
def test_bayreuth_aligns_with_every_rule(shared):
    found = Study.from_file(shared / "studies/bayreuth.toml").route(quick=True)
    assert (len(found.curves) > 0, found.grid_cost) == (True, None)
    for curve in found.curves:
        assert curve.radius - (107.5 if curve.deflection < 0 else 92.5) >= 900
    taken = {each.mode: each.polygon for each in found._result.records["footprints"]}
    houses = shapely.from_wkb(pyogrio.raw.read(shared / "data/bayreuth/features.gpkg", layer="buildings")[2])
    assert shapely.distance(houses, shapely.union_all(list(taken.values()))).min() >= 10 - 1e-3
    assert taken["motorway"].intersection(taken["rail"]).area < 1e-3
    graded = [each for each in found.crossings if "graded" in each.layer]
    assert graded
    for each in graded:
        assert each.clearance >= 6 - 1e-6
        assert each.structure or any(
            f"{each.station:,.0f} m" in note and "open cutting" in note for note in found.notes
        )
