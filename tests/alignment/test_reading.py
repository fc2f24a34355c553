"""Pricing a design that comes from a CAD program."""

import sys

import ezdxf
import numpy as np
import pytest
import shapely
from affine import Affine
from ezdxf import xref
from scipy.special import fresnel

from corridor_db import InputError, Mode, Study
from tests.alignment.reference import apart, arc_points
from tests.support import LEFT, TOP, write_raster

START = np.array([LEFT + 300.0, TOP - 2000.0])
# East for 400 m, a quarter of a circle to the left, and north for 300 m.
A, B, CENTRE, C, D = START + np.array([[0, 0], [400, 0], [400, 500], [900, 500], [900, 800]])
TRUE = shapely.LineString([A, *arc_points(B, CENTRE, np.pi / 2), D])


@pytest.fixture
def study(tmp_path):
    return Study([Mode("road", write_raster(tmp_path / "a.tif", np.ones((100, 100))), 20)])


def points(scale=1, **named):
    return "".join(f"<{name}>{y * scale:.6f} {x * scale:.6f}</{name}>" for name, (x, y) in named.items())


def elements(scale=1):
    curve = f'<Curve rot="ccw">{points(scale, Start=B, Center=CENTRE, End=C)}</Curve>'
    return f"<Line>{points(scale, Start=A, End=B)}</Line>{curve}<Line>{points(scale, Start=C, End=D)}</Line>"


def landxml(folder, geometry=None, *, before="", unit="meter", more="", encoding="utf-8", names=("Väg",)):
    alignments = "".join(
        f'<Alignment name="{name}"><CoordGeom>{geometry or elements()}</CoordGeom></Alignment>' for name in names
    )
    text = (
        f'<?xml version="1.0" encoding="{encoding}"?>{before}<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.1">'
        f'<Units><Metric linearUnit="{unit}"/></Units>{more}<Alignments>{alignments}</Alignments></LandXML>'
    )
    (folder / "design.xml").write_bytes(text.encode(encoding))
    return folder / "design.xml"


def test_road_from_a_cad_program_has_its_stated_length(shared, tmp_path):
    transform = Affine(10, 0, 21_530_000, 0, -10, 6_783_400)
    study = Study(
        [Mode("road", write_raster(tmp_path / "a.tif", np.ones((110, 150)), crs="EPSG:3875", transform=transform), 8)]
    )
    found = study.price(shared / "data" / "landxml" / "m3_road.xml")
    # Chords are up to three millionths shorter than their arcs.
    assert found.length == pytest.approx(1266.246, abs=0.003)
    assert found.centerline.coords[0] == pytest.approx((21_530_239.6836, 6_782_560.5567))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"encoding": "utf-16"},
        {"encoding": "windows-1252"},
        {"unit": "USSurveyFoot", "geometry": elements(3937 / 1200)},
        {"unit": "millimeter", "geometry": elements(1000)},
        {"geometry": elements().replace(points(Center=CENTRE), "").replace('rot="ccw"', 'rot="ccw" radius="500"')},
        {
            "geometry": elements().replace(points(Start=A), '<Start pntRef="7"/>'),
            "more": f'<CgPoints><CgPoint name="7">{A[1]} {A[0]} 9</CgPoint></CgPoints>',
        },
        {"names": ("ramp", "CenterLine"), "more": '<CoordinateSystem epsgCode="32610"/>'},
    ],
)
def test_landxml_gives_the_same_line_however_it_is_written(study, tmp_path, options):
    assert apart(study.price(landxml(tmp_path, **options)).centerline.coords, TRUE) < 0.006


@pytest.mark.parametrize("is_leaving", [False, True])
def test_clothoid_follows_the_fresnel_integrals(study, tmp_path, is_leaving):
    size = np.sqrt(np.pi * 200 * 150)
    y, x = fresnel(np.linspace(0, 150, 2000) / size)
    true = (START + size * np.column_stack([x, y]))[:: -1 if is_leaving else 1]
    radii = (
        'radiusStart="200" radiusEnd="INF" rot="cw"' if is_leaving else 'radiusStart="INF" radiusEnd="200" rot="ccw"'
    )
    spiral = f'<Spiral length="150" {radii} spiType="clothoid">{points(Start=true[0], End=true[-1])}</Spiral>'
    assert apart(true, study.price(landxml(tmp_path, spiral)).centerline) < 0.006
    wrong = spiral.replace("</Spiral>", f"{points(PI=true[[0, -1]].mean(axis=0) + np.array([0, 30]))}</Spiral>")
    with pytest.raises(InputError, match="bends the other way"):
        study.price(landxml(tmp_path, wrong))
    assert "read as clothoids" in " ".join(study.price(landxml(tmp_path, spiral.replace("clothoid", "cubic"))).notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"before": '<!DOCTYPE LandXML [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>', "names": ["&b;"]},
            "declare entities",
        ),
        ({"before": '<!DOCTYPE LandXML [<!ENTITY a SYSTEM "other.txt">]>', "more": "&a;"}, "declare entities"),
        ({"before": '<!DOCTYPE LandXML SYSTEM "other.dtd">'}, "refer to outside files"),
        ({"more": '<x:include xmlns:x="http://www.w3.org/2001/XInclude" href="other.xml"/>'}, "includes another file"),
        ({"more": "<Open>"}, "cannot be read as XML"),
        ({"names": []}, "has no alignment"),
        ({"names": ["a", "b"]}, "has the alignments 'a', 'b'. Choose one with layer"),
        ({"unit": "cubit"}, "unknown linearUnit 'cubit'"),
        ({"geometry": elements().replace(points(Start=C), points(Start=C + 2))}, "element 3 .* starts 2.83 m from"),
        ({"geometry": elements().replace(points(End=B), "<End>NaN 3</End>")}, "element 1 .* lacks a point"),
        ({"geometry": elements().replace('rot="ccw"', 'rot="cw" length="785.4"')}, "does not fit its rot"),
        ({"geometry": f'<Spiral length="1e12" radiusEnd="1" rot="cw">{points(Start=A, End=B)}</Spiral>'}, "the limit"),
    ],
)
def test_bad_landxml_is_refused_with_its_cause(study, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study.price(landxml(tmp_path, **options))


@pytest.mark.parametrize("system", ['epsgCode="4326"', 'epsgCode="5703"'])
def test_named_crs_goes_before_a_wrong_one_in_the_file(study, tmp_path, system):
    found = study.price(landxml(tmp_path, more=f"<CoordinateSystem {system}/>"), crs="EPSG:32610")
    assert apart(found.centerline.coords, TRUE) < 0.006


def test_doubt_about_the_foot_and_a_tight_curve_are_noted(tmp_path):
    study = Study([Mode("road", write_raster(tmp_path / "a.tif", np.ones((100, 100))), 20)], min_radius=600)
    notes = " ".join(study.price(landxml(tmp_path, elements(1 / 0.3048), unit="foot")).notes)
    assert "In US survey feet it would lie 10.0 m away" in notes
    assert "it has room for only 500 m" in notes


def test_outside_drawing_on_another_layer_is_passed_over(study, tmp_path):
    def draw(space):
        space.add_line(A, B, dxfattribs={"layer": "road"})
        outside(space)

    found = study.price({"file": drawn(tmp_path, draw), "layer": "ROAD"})
    assert (found.length, "It is not read" in " ".join(found.notes)) == (pytest.approx(400), True)


def as_polyline(space, scale=1):
    space.add_lwpolyline([(*A * scale, 0), (*B * scale, np.tan(np.pi / 8)), (*C * scale, 0), (*D * scale, 0)], "xyb")


def as_loose_parts(space):
    space.add_line(D, C)
    space.add_arc(CENTRE, 500, 270, 0)
    space.add_line(A, B + 1e-4)
    space.add_text("0+000")


def mirrored(space):
    space.add_line(A, B)
    space.add_arc(CENTRE * (-1, 1), 500, 180, 270, dxfattribs={"extrusion": (0, 0, -1)})
    space.add_polyline3d([(*C, 5), (*D, 9)])


def in_a_block(space):
    as_polyline(space.doc.blocks.new("road", base_point=A))
    space.add_blockref("road", A, dxfattribs={"layer": "Centerline"})
    space.add_line(A, D, dxfattribs={"layer": "fence"})


def with_a_spline(space):
    space.add_polyline2d([A, B])
    space.add_rational_spline([B, (C[0], B[1]), C], [1, 0.5**0.5, 1], degree=2)
    space.add_line(C, D)


def in_millimetres(space):
    space.doc.units = 4
    as_polyline(space, 1000)


def said_to_be_in_inches(space):
    space.doc.units = 1
    as_polyline(space)


def drawn(folder, draw, kind="asc"):
    drawing = ezdxf.new()
    draw(drawing.modelspace())
    drawing.saveas(folder / "design.dxf", fmt=kind)
    return folder / "design.dxf"


@pytest.mark.parametrize(
    "draw", [as_polyline, as_loose_parts, mirrored, in_a_block, with_a_spline, in_millimetres, said_to_be_in_inches]
)
@pytest.mark.parametrize("kind", ["asc", "bin"])
def test_dxf_gives_the_same_line_however_it_is_drawn(study, tmp_path, draw, kind):
    found = study.price(drawn(tmp_path, draw, kind)).centerline
    assert apart(found.coords, TRUE) < 0.01
    assert found.coords[0] == pytest.approx(A)


@pytest.mark.parametrize(("ending", "encoding"), [(" \r\n", "utf-8"), ("\r", "utf-8"), ("\n", "utf-16")])
def test_dxf_that_an_editor_saved_gives_the_same_line(study, tmp_path, ending, encoding):
    path = drawn(tmp_path, as_polyline)
    path.write_bytes(path.read_text("utf-8").replace("\n", ending).encode(encoding))
    assert apart(study.price(path).centerline.coords, TRUE) < 0.01


def outside(space):
    xref.attach(space.doc, block_name="survey", filename="other.dxf")


def nested(space):
    as_polyline(space.doc.blocks.new("b0"))
    for level in range(1, 12):
        block = space.doc.blocks.new(f"b{level}")
        for _ in range(10):
            block.add_blockref(f"b{level - 1}", (0, 0))
    space.add_blockref("b11", (0, 0))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (outside, "refers to an outside drawing, 'survey'"),
        (nested, "too many blocks"),
        (lambda space: None, "has no lines"),
        (lambda space: [space.add_line(A, B), space.add_line(C, D)], "not one line: it has 4 loose ends"),
        (lambda space: [space.add_line(A, B), space.add_line(C, D, dxfattribs={"layer": "x"})], "the layers '0', 'x'"),
    ],
)
def test_bad_dxf_is_refused_with_its_cause(study, tmp_path, draw, message):
    with pytest.raises(InputError, match=message):
        study.price(drawn(tmp_path, draw))


def test_dxf_is_still_read_without_the_extra(study, tmp_path, monkeypatch):
    path = drawn(tmp_path, as_polyline)
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    found = study.price(path)
    assert found.length == pytest.approx(TRUE.length, rel=1e-3)
    assert "corridor-db[cad]" in " ".join(found.notes)
