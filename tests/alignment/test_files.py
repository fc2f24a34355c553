"""Alignments in CAD files, read back by other code than ours."""

import csv
import sys
import zipfile
from xml.etree import ElementTree

import ezdxf
import ifcopenshell.geom
import ifcopenshell.validate
import numpy as np
import pyogrio
import pytest
import shapely
import xmlschema
from affine import Affine
from ifcopenshell import ifcopenshell_wrapper
from ifcopenshell.api import alignment as ifc

from corridor_db import InputError
from tests.alignment.reference import ENDS, apart, heights_of, landxml_alignments, two_modes
from tests.support import converted, study_of

FOOT = 1200 / 3937
pytestmark = pytest.mark.slow
IN_FEET = Affine(30 / FOOT, 0, 1_200_000, 0, -30 / FOOT, 250_000)


@pytest.fixture(scope="module", params=["aligned", "in feet", "on the grid", "priced corners"])
def case(request, tmp_path_factory):
    """A study, its corridor, and the metres in a map unit."""
    folder = tmp_path_factory.mktemp("study")
    if request.param == "in feet":
        study = two_modes(folder, crs="EPSG:2926", transform=IN_FEET, graded=True)
        return study, study.route(IN_FEET @ (6.5, 7.5), IN_FEET @ (72.5, 52.5), align=True), FOOT
    study = two_modes(folder, graded=True)
    if request.param == "priced corners":
        return study, study.price([ENDS[0], np.add(ENDS[0], (900, -200)), np.add(ENDS[0], (1200, -1100)), ENDS[1]]), 1
    return study, study.route(*ENDS, align=request.param == "aligned"), 1


def lines_of(corridor):
    return {"centerline": corridor.centerline} | {name: strip.centerline for name, strip in corridor.modes.items()}


def profile_of(corridor, metres):
    """The stations and heights of the railway, in metres."""
    points = shapely.get_coordinates(corridor.modes["rail"].profile.line, include_z=True)
    return np.cumsum([0, *np.hypot(*np.diff(points[:, :2], axis=0).T)]) * metres, points[:, 2]


def test_landxml_is_valid(case, shared, tmp_path):
    case[1].to_file(tmp_path / "a.xml")
    xmlschema.validate(tmp_path / "a.xml", shared / "data" / "landxml" / "LandXML-1.2.xsd")


def test_landxml_holds_each_line_and_the_profile(case, tmp_path):
    _, corridor, metres = case
    corridor.to_file(tmp_path / "a.xml")
    found = landxml_alignments(tmp_path / "a.xml")
    assert list(found) == ["centerline", "road", "rail"]
    for name, line in lines_of(corridor).items():
        assert apart(found[name][0], line) * metres < 0.01
    stations, heights = profile_of(corridor, metres)
    assert heights_of(found["rail"][2] * metres, stations) == pytest.approx(heights, abs=0.01)
    radii = [float(each.get("radius")) * metres for each in found["centerline"][1] if each.get("radius")]
    if corridor.grid_cost:
        assert radii == pytest.approx([curve.radius for curve in corridor.curves])
        points, changes = (
            found["rail"][2] * metres,
            np.diff(np.diff(found["rail"][2][:, 1]) / np.diff(found["rail"][2][:, 0])),
        )
        assert (points[1:-1, 2] / np.abs(changes)).min() >= 2500
    elif corridor.proven_optimal:
        assert radii == pytest.approx([150] * corridor.bends, abs=1e-3)


def test_dxf_passes_its_audit_and_holds_each_line_as_lines_and_arcs(case, tmp_path):
    _, corridor, metres = case
    corridor.to_file(tmp_path / "a.dxf")
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    audit = drawing.audit()
    assert (audit.errors, audit.fixes, drawing.units) == ([], [], 6 if metres == 1 else 21)
    layers = drawing.modelspace().groupby("layer")
    for name, line in lines_of(corridor).items():
        parts = [
            [*each.flattening(1e-4)] if each.dxftype() == "ARC" else [each.dxf.start, each.dxf.end]
            for each in layers[name]
        ]
        drawn = shapely.MultiLineString([[(point.x, point.y) for point in part] for part in parts])
        assert shapely.hausdorff_distance(drawn, line) * metres < 0.01
    if corridor.grid_cost:
        assert sum(each.dxftype() == "ARC" for each in layers["rail"]) == len(corridor.curves)
    (edges,) = layers["road edges"]
    ring = shapely.LinearRing([(point.x, point.y) for point in ezdxf.path.make_path(edges).flattening(1e-3, 32)])
    assert shapely.Polygon(ring).area == pytest.approx(corridor.modes["road"].polygon.area, rel=1e-3)
    labels = [each.dxf.text for each in layers["stations"] if each.dxftype() == "TEXT"]
    assert labels[:3] == (["0+000", "0+500", "1+000"] if metres == 1 else ["0+00", "5+00", "10+00"])


def test_ifc_is_valid_and_holds_each_line_and_the_profile(case, tmp_path):
    _, corridor, metres = case
    corridor.to_file(tmp_path / "a.ifc")
    model, log = ifcopenshell.open(tmp_path / "a.ifc"), ifcopenshell.validate.json_logger()
    ifcopenshell.validate.validate(model, log, express_rules=metres == 1 and bool(corridor.grid_cost))
    assert (log.statements, model.schema) == ([], "IFC4X3")
    (conversion,), settings = model.by_type("IfcMapConversion"), ifcopenshell.geom.settings()
    assert conversion.TargetCRS.Name == corridor.crs.to_string()
    for alignment, (name, line) in zip(model.by_type("IfcAlignment"), lines_of(corridor).items(), strict=True):
        curve = ifcopenshell_wrapper.map_shape(settings, ifc.get_curve(alignment))
        evaluator = ifcopenshell_wrapper.function_item_evaluator(settings, curve)
        stations = np.linspace(0, line.length * metres - 1e-3, 300)
        points = np.array([np.array(evaluator.evaluate(station))[:3, 3] for station in stations])
        ours = shapely.line_interpolate_point(line, stations / metres)
        assert (
            alignment.Name,
            shapely.distance(shapely.points(points[:, :2] * conversion.Scale), ours).max() * metres < 0.01,
        ) == (name, True)
        if name == "rail":
            assert points[:, 2] == pytest.approx(np.interp(stations, *profile_of(corridor, metres)), abs=0.01)


@pytest.mark.parametrize("name", ["a.xml", "a.dxf", "a.gpkg"])
def test_price_of_a_written_line_is_the_reported_cost(case, tmp_path, name):
    study, corridor, metres = case
    corridor.to_file(tmp_path / name)
    again = study.price(tmp_path / name)
    assert apart(again.centerline.coords, corridor.centerline) * metres < 0.01
    # A route on the grid has no vertical curves, and a priced line of this study has.
    term = "land_cost" if corridor.proven_optimal else "cost"
    assert getattr(again, term) == pytest.approx(getattr(corridor, term), rel=1e-6)


def test_kmz_geopackage_csv_and_report_show_the_alignment(tmp_path):
    names = "<b>&road", "centerline"
    corridor = two_modes(tmp_path, names=names).route(*ENDS, align=True, alternatives=2, max_extra=60)
    for suffix in "kmz", "gpkg", "csv", "html", "xml", "dxf":
        corridor.to_file(tmp_path / f"a.{suffix}")

    with zipfile.ZipFile(tmp_path / "a.kmz") as archive:
        mark = ElementTree.fromstring(archive.read("doc.kml")).find(".//{*}Placemark")
    ring = [tuple(map(float, pair.split(","))) for pair in mark.findtext(".//{*}coordinates").split()]
    assert mark.findtext("{*}name") == names[0]
    assert (
        apart(
            converted(shapely.LineString(ring), "EPSG:4326", "EPSG:32610").coords,
            corridor.modes[names[0]].polygon.exterior,
        )
        < 0.01
    )

    middles = shapely.from_wkb(pyogrio.raw.read(tmp_path / "a.gpkg", layer="mode_centerlines")[2])
    for middle, offset in zip(middles, (17, -25), strict=True):
        assert apart(middle.coords, corridor.centerline.offset_curve(offset)) < 0.3
    assert len(pyogrio.raw.read(tmp_path / "a.gpkg", layer="curves")[2]) == len(corridor.curves)

    rows = [
        row for row in csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()) if row["rank"] == "1"
    ]
    corners = np.array([ENDS[0], *((float(row["x"]), float(row["y"])) for row in rows), ENDS[1]])
    turns = np.degrees(np.diff(np.unwrap(np.arctan2(*np.diff(corners, axis=0).T))))
    assert [float(row["deflection"]) for row in rows] == pytest.approx(turns)
    saved = sum(2 * float(row["tangent"]) - float(row["length"]) for row in rows)
    assert shapely.LineString(corners).length - saved == pytest.approx(corridor.length, abs=0.02)

    page = (tmp_path / "a.html").read_text("utf-8")
    assert f"has {len(rows)} curves" in page
    assert "Points of intersection" in page
    assert "align = true" in page
    assert list(landxml_alignments(tmp_path / "a.xml"))[:4] == [
        "centerline",
        names[0],
        "centerline_",
        "centerline (alternative 2)",
    ]
    assert "_b_&road" in ezdxf.readfile(tmp_path / "a.dxf").layers


@pytest.mark.parametrize(("suffix", "library"), [("dxf", "ezdxf"), ("ifc", "ifcopenshell")])
def test_missing_library_names_the_extra(tmp_path, monkeypatch, suffix, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}.*corridor-db\[cad\]"):
        study_of(np.ones((1, 9, 9)), [1]).route((1.5, 1.5), (7.5, 7.5)).to_file(tmp_path / f"a.{suffix}")


def test_study_without_a_crs_writes_cad_files_and_no_kmz(tmp_path):
    study = study_of(np.ones((1, 9, 9)), [1])
    corridor = study.route((1.5, 1.5), (7.5, 5.5), align=True)
    for suffix in "ifc", "dxf", "xml":
        corridor.to_file(tmp_path / f"a.{suffix}")
    assert study.price(tmp_path / "a.xml").cost == study.price(tmp_path / "a.dxf").cost == pytest.approx(corridor.cost)
    with pytest.raises(InputError, match="needs longitudes"):
        corridor.to_file(tmp_path / "a.kmz")
