"""CAD files land in the right place, are true on the ground, and keep a design's stations."""

import math
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import ifcopenshell
import ifcopenshell.util.element
import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from affine import Affine

from corridor_db import CorridorWarning, InputError, Mode, Study
from tests.support import at, converted, transformer, write_raster, write_vector

pytestmark = pytest.mark.slow

X, Y = at(5, 40)
ONES = np.ones((81, 100), np.float32)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_in(crs="EPSG:32610", corner=None, cell=30, **options):
    land = write_raster("land.tif", ONES, crs=crs, transform=corner and Affine(cell, 0, corner[0], 0, -cell, corner[1]))
    return Study([Mode("road", land, 30), Mode("rail", land, 20)], **options)


def point(tag, east, north):
    return f"<{tag}>{Y + north:.6f} {X + east:.6f}</{tag}>"


def line(start, end):
    return f"<Line>{point('Start', *start)}{point('End', *end)}</Line>"


def landxml(elements, attributes="", more="", system='epsgCode="32610"', holder="CoordGeom"):
    Path("design.xml").write_text(
        f'<LandXML><Units><Metric linearUnit="meter"/></Units><CoordinateSystem {system}/><Alignments>'
        f'<Alignment name="a" {attributes}><{holder}>{elements}</{holder}>{more}</Alignment></Alignments></LandXML>'
    )
    return "design.xml"


def written(corridor, **options):
    """The first alignment of its LandXML file, and the whole."""
    corridor.to_file("out.xml", **options)
    root = ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", Path("out.xml").read_text("utf-8")))
    return root.find("Alignments/Alignment"), root


def places(element, tag):
    return np.array([each.text.split()[::-1] for each in element.iter(tag)], float)


def test_web_mercator_is_drawn_true_on_the_ground():
    study = study_in("EPSG:3857", (1_280_000, 6_440_000), 46.6, min_radius=300)
    found = study.route((1_280_500, 6_437_000), (1_284_200, 6_439_000), start_heading="N", align=True)
    with pytest.warns(CorridorWarning, match="drawn in WGS 84 / UTM zone 32N"):
        alignment, root = written(found)
    on_ellipsoid = pyproj.Geod(ellps="WGS84").geometry_length(converted(found.centerline, "EPSG:3857", "EPSG:4326"))
    assert root.find("CoordinateSystem").get("epsgCode") == "32632"
    assert float(alignment.get("length")) == pytest.approx(on_ellipsoid, rel=3e-4)
    assert [float(each.get("radius")) for each in alignment.iter("Curve")] == pytest.approx(
        [each.radius for each in found.curves], rel=3e-3
    )
    line = converted(found.centerline, "EPSG:3857", "EPSG:32632")
    found.to_file("out.dxf")
    for path in "out.xml", "out.dxf":
        again = converted(study.price(path).centerline, "EPSG:3857", "EPSG:32632")
        assert shapely.hausdorff_distance(again, line) < 0.6
    with pytest.raises(InputError, match="not true to 1%"):
        found.to_file("out.ifc", cad_crs=3857)


def test_metric_study_is_handed_over_in_state_plane_feet():
    corner, foot = (560_000, 4_180_000), 1200 / 3937
    heights = write_raster(
        "dem.tif", 100 + 0.6 * np.indices(ONES.shape)[1], transform=Affine(30, 0, corner[0], 0, -30, corner[1])
    )
    study = Study([Mode("road", 1, 30, profile={"max_grade": 5})], terrain=heights, min_radius=300)
    found = study.route(
        (560_315, 4_178_515), (562_715, 4_179_415), start_heading="N", align=True, start_station="100+00"
    )
    alignment, root = written(found, cad_crs="EPSG:2227")
    line = converted(found.centerline, "EPSG:32610", "EPSG:2227")
    assert (root.find("Units/Imperial").get("linearUnit"), alignment.get("staStart")) == ("USSurveyFoot", "10000")
    assert (
        shapely.distance(line, shapely.points(np.vstack([places(alignment, "Start"), places(alignment, "End")]))).max()
        < 0.1
    )
    assert float(alignment.get("length")) == pytest.approx(line.length, abs=0.05)
    first, *_, last = (np.array(each.text.split(), float) for each in root.iter("PVI"))
    assert (*first, *last) == pytest.approx((10_000, 106 / foot, 10_000 + line.length, 154 / foot), abs=0.1)
    found.to_file("out.dxf", cad_crs=2227)
    drawing = ezdxf.readfile("out.dxf")
    assert (drawing.header["$INSUNITS"], drawing.audit().has_errors) == (21, False)
    (edge,), (profile,) = (drawing.modelspace().query(f'*[layer=="road {name}"]') for name in ("edges", "profile"))
    assert shapely.distance(line, shapely.points(edge.get_points("xy"))) == pytest.approx(15 / foot, abs=0.15)
    assert tuple(profile.vertices[0].dxf.location) == pytest.approx((*line.coords[0], 106 / foot), abs=0.01)
    with pytest.raises(InputError, match="not projected"):
        found.to_file("out.xml", cad_crs=4326)


@pytest.mark.parametrize(("crs", "name"), [("EPSG:32610", "EPSG:32610"), ("ESRI:102004", "WKT")])
@pytest.mark.parametrize("bearing", [0, 90, 180, 225, 270])
def test_ifc_is_georeferenced_and_closes_in_the_lines_direction(crs, name, bearing):
    way = np.round([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))], 12)
    study_in(crs, (500_000, 3000)).price(np.array([501_500, 1800]) + np.outer([0, 900], way)).to_file("out.ifc")
    model = ifcopenshell.open("out.ifc")
    (context,) = model.by_type("IfcGeometricRepresentationContext", include_subtypes=False)
    assert {shape.ContextOfItems.ParentContext for shape in model.by_type("IfcShapeRepresentation")} == {context}
    target = context.HasCoordinateOperation[0].TargetCRS
    assert target.Name == name
    assert pyproj.CRS(target.WellKnownText[0].WellKnownText if name == "WKT" else name) == pyproj.CRS(crs)
    for segment in model.by_type("IfcAlignmentHorizontalSegment"):
        assert (math.cos(segment.StartDirection), math.sin(segment.StartDirection)) == pytest.approx(way, abs=1e-9)


@pytest.mark.parametrize("degrees", [179.5, 180, 200, 340])
def test_hairpin_has_its_pis_nearby(degrees):
    end = 1000 + 300 * math.sin(math.radians(degrees)), 300 * math.cos(math.radians(degrees))
    curve = f'<Curve rot="cw">{point("Start", 1000, 300)}{point("Center", 1000, 0)}{point("End", *end)}</Curve>'
    found = study_in().price(landxml(curve))
    alignment, _ = written(found)
    assert np.hypot(*(places(alignment, "PI") - (X + 1000, Y)).T).max() < 601
    assert float(alignment.get("length")) == pytest.approx(300 * math.radians(degrees), abs=0.01)


CORNERS = {"Start": (700, 0), "PI": (1000, 0), "End": (1000, 300), "Center": (700, 300)}


@pytest.mark.parametrize(
    ("given", "attributes"),
    [
        ("Start PI End", ""),
        ("Start Center PI", 'rot="ccw"'),
        ("Center End PI", ""),
        ("PI End", ""),
        ("PI", 'rot="ccw" radius="300"'),
        ("", ""),
    ],
)
def test_curve_that_is_given_by_its_pi(given, attributes):
    curve = f"<Curve {attributes}>{''.join(point(tag, *CORNERS[tag]) for tag in given.split())}</Curve>"
    if given:
        path = landxml(line((0, 0), (700, 0)) + curve + line((1000, 300), (1000, 800)))
    else:
        corners = [
            point("PI", 0, 0),
            point("PI", 1000, 0) + '<Curve1><Curve radius="300"/></Curve1>',
            point("PI", 1000, 800),
        ]
        path = landxml("".join(f"<AlignPI>{each}</AlignPI>" for each in corners), holder="AlignPIs")
    found = study_in().price(path)
    assert found.length == pytest.approx(1200 + 150 * math.pi, abs=0.01)
    assert found.centerline.distance(shapely.Point(X + 700, Y + 300)) == pytest.approx(300, abs=0.01)


def test_code_of_a_datum_gives_way_to_the_projection():
    wkt = pyproj.CRS(32610).to_wkt("WKT1_GDAL")
    for system, said in (f"epsgCode='4326' ogcWktCode='{wkt}'", False), ("epsgCode='4326'", True):
        found = study_in().price(landxml(line((0, 0), (900, 0)), system=system))
        assert (found.centerline.coords[0], "names only the datum" in " ".join(found.notes)) == (
            pytest.approx((X, Y)),
            said,
        )


def test_stated_length_that_differs_gets_a_note():
    notes = [study_in().price(landxml(line((0, 0), (900, 0)), f'length="{length}"')).notes for length in (900.02, 950)]
    assert notes[0] == []
    assert "is 950.00 m long, but its elements are 900.00 m" in notes[1][0]


@pytest.mark.parametrize("kind", ["projected", "local", "geographic"])
def test_geodata_places_a_drawing(kind):
    ends = np.array([transformer("EPSG:32610", "EPSG:26710").transform(*each) for each in ((X, Y), (X + 900, Y))])
    drawing = ezdxf.new("R2018", units=6)
    geodata = drawing.modelspace().new_geodata()
    geodata.coordinate_system_definition = (
        "<Dictionary><Axis><CoordinateSystemAxis><AxisOrder>1</AxisOrder><AxisAbbreviation>E</AxisAbbreviation></CoordinateSystemAxis></Axis>"
        '<Alias id="26710" type="CoordinateSystem"><Namespace>EPSG Code</Namespace></Alias></Dictionary>'
    )
    geodata.dxf.coordinate_type = ["local", "projected", "geographic"].index(kind) + 1
    if kind != "projected":
        # In millimetres from a corner of the sheet, with north to the right, so that east is down.
        origin = ends[0] if kind == "local" else transformer("EPSG:26710", "EPSG:4267").transform(*ends[0])
        geodata.dxf.design_point, geodata.dxf.reference_point = (50, 70), tuple(origin)
        geodata.dxf.north_direction, geodata.dxf.horizontal_unit_scale = (1, 0), 0.001
        ends = [(50, 70), (50, 70 - 900_000)]
    drawing.modelspace().add_line(*map(tuple, ends))
    drawing.saveas("design.dxf")
    found = study_in().price("design.dxf")
    assert np.array(found.centerline.coords) == pytest.approx(np.array([(X, Y), (X + 900, Y)]), abs=0.1)


def test_design_keeps_its_stations_in_every_output():
    """It starts at 307+600. After 1,000 m it jumps to 400+000, and after 2,000 m it counts down from 5+000."""
    rivers = [shapely.LineString([(X + east, Y - 500), (X + east, Y + 500)]) for east in (400, 1200, 2100)]
    gorge = np.where(np.abs(np.indices(ONES.shape)[1] - 38.5) < 4, 60, 100.0)
    profile = {"max_grade": 3, "max_fill": 10, "bridge_per_km": 1e5}
    study = Study(
        [Mode("road", 1, 30, profile=profile)],
        terrain=write_raster("dem.tif", gorge),
        crossings=[{"vector": write_vector("rivers.gpkg", rivers), "cost": 5}],
    )
    equations = '<StaEquation staInternal="309600" staAhead="5000" staIncrement="decreasing"/><StaEquation staInternal="308600" staAhead="400000"/>'
    elements = line((0, 0), (2300, 0)) + line((2300, 0), (2300, 100))
    (plain,) = study.price(landxml(elements)).modes["road"].profile.structures
    found = study.price(landxml(elements, 'staStart="307600"', equations))
    stations = [308_000, 400_200, 4900]
    assert [each.station for each in found.crossings] == pytest.approx(stations)
    (bridge,) = found.modes["road"].profile.structures
    assert plain.start < 1000 < plain.end
    assert (bridge.start, bridge.end, bridge.length) == pytest.approx(
        (307_600 + plain.start, 399_000 + plain.end, plain.length)
    )
    assert (found.to_dict()["start_station"], found.to_dict()["end_station"]) == pytest.approx((307_600, 4600))

    for name in "out.gpkg", "curves.csv", "out.html", "out.kmz", "out.dxf", "out.ifc":
        found.to_file(name)
    assert pyogrio.raw.read("out.gpkg", layer="crossings", columns=["station"])[3][0] == pytest.approx(stations)
    assert float(Path("curves.csv").read_text("utf-8-sig").splitlines()[1].split(",")[7]) == pytest.approx(4700)
    assert "308+600.00 back = 400+000.00 ahead" in Path("out.html").read_text("utf-8")
    with zipfile.ZipFile("out.kmz") as archive:
        assert re.findall(r"<name>(\d+\+[^<]*)", archive.read("doc.kml").decode()) == [
            "307+600",
            "308+000",
            "308+600 back = 400+000 ahead",
            "401+000 back = 5+000 ahead",
        ]
    labels = {
        text.dxf.text: text.dxf.align_point.x - X for text in ezdxf.readfile("out.dxf").modelspace().query("TEXT")
    }
    assert (labels["307+600.00"], labels["400+500"], labels["401+000.00 back = 5+000.00 ahead"]) == pytest.approx(
        (0, 1500, 2000), abs=1e-4
    )
    model = ifcopenshell.open("out.ifc")
    marks = [ifcopenshell.util.element.get_pset(each, "Pset_Stationing") for each in model.by_type("IfcReferent")[:3]]
    assert [(each["Station"], round(each.get("IncomingStation", 0))) for each in marks] == [
        (307_600, 0),
        (400_000, 308_600),
        (5000, 401_000),
    ]

    alignment, root = written(found)
    assert (alignment.get("staStart"), root.find(".//PVI").text.split()[0]) == ("307600", "307600")
    for name in "centerline", "road":
        assert [each.station for each in study.price({"file": "out.xml", "layer": name}).crossings] == pytest.approx(
            stations
        )
    assert [each.station for each in study.price("out.xml", start_station=0).crossings] == pytest.approx(
        [400, *stations[1:]], abs=0.01
    )


@pytest.mark.parametrize(
    ("given", "metres"),
    [(1500, 1500), ("12+345.5", 12_345.5), ("100+00", 3048), ("-0+200", -200), ("2 km", 2000), ("750", 750)],
)
def test_route_starts_at_its_start_station(given, metres):
    ends, study = (at(5, 40), at(90, 10)), study_in(min_radius=200, units="us")
    plain, found = (
        study.route(*ends, start_heading="N", align=True, **more) for more in ({}, {"start_station": given})
    )
    assert [(each.start - metres, each.length) for each in found.curves] == [
        pytest.approx((each.start, each.length)) for each in plain.curves
    ]
    found.to_file("out.kmz")
    with zipfile.ZipFile("out.kmz") as archive:
        text = archive.read("doc.kml").decode()
    hundreds, feet = re.search(r"Radius [\d,]+ ft, from station (-?\d+)\+(\d\d) ", text).groups()
    assert int(hundreds + feet) == round(found.curves[0].start / 0.3048)
    assert not re.search(r"\d m\b", text)


def test_design_keeps_its_arcs_through_a_web_mercator_grid():
    curve = f'<Curve rot="ccw">{point("Start", 700, 0)}{point("Center", 700, 300)}{point("End", 700 + 150 * 2**0.5, 300 + 150 * 2**0.5)}</Curve>'
    write_raster("land.tif", ONES)
    found = Study([Mode("road", "land.tif", 30)], crs=3857, cell_size=30).price(landxml(line((0, 0), (700, 0)) + curve))
    alignment, _ = written(found, cad_crs=2913)
    assert [each.tag for each in alignment.find("CoordGeom")] == ["Line", "Curve"]
    assert float(alignment.find(".//Curve").get("radius")) * 0.3048 == pytest.approx(300, rel=1e-3)


def test_stations_in_survey_feet_are_shown_as_the_design_has_them():
    Path("design.xml").write_text(
        '<LandXML><Units><Imperial linearUnit="USSurveyFoot"/></Units><Alignments><Alignment name="a" staStart="1000000">'
        "<CoordGeom><Line><Start>2105000 6001000</Start><End>2105000 6009000</End></Line></CoordGeom></Alignment></Alignments></LandXML>"
    )
    found = study_in("EPSG:2227", (6_000_000, 2_110_000), 100, units="us").price("design.xml")
    found.to_file("out.html")
    assert "from 10000+00.00 to 10080+00.00" in Path("out.html").read_text("utf-8")
    assert written(found)[0].get("staStart") == "1000000"
