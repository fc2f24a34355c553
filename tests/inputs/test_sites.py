"""Ends from tables of sites, and studies of vectors alone."""

from pathlib import Path

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from corridor_db.inputs.vectors.vector_files import read_features
from tests.support import LEFT, TOP, at, converted, costs_of, write_vector, write_workbook

pytestmark = pytest.mark.usefixtures("said")


def points_in(text):
    Path("sites.csv").write_text(text, "utf-8")
    return shapely.get_coordinates(read_features("sites.csv").shapes).ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nA,-0.51,-110.9965",
        "Our sites\n\nSite;Longitude (°);Latitude (°)\nA;-110,9965;-0,510",
        "LNG\tLAT\n−110.9965\t-0.51",
        "decimalLatitude,decimalLongitude\n0.51 S,W110.9965",
        "lat,long\n0°30'36\"S,110°59'47.4\"W",
        "Lat_DMS;Long_DMS\n-0º 30\u2032 36\u2033;-110° 59\u2019 47,4\u201d",
        "lat,lon\nS 0 30.6,W 110 59.79",
        "lat,lon\n-0:30:36,-110:59:47.4",
        "lat,lon\n0d30m36s S,110d59m47.4sW",
        "lat,lon\n00-30-36 South,110-59-47.4 West",
        "Latitude (S),Longitude (W)\n0.51,110.9965",
        "y,x\n0°30'36''S,110°59'47.4''W",
        "x,y,site lat,site lon\n1,2,-0.51,-110.9965",
    ],
)
def test_every_spelling_of_a_place_gives_the_same_point(text):
    assert points_in(text) == pytest.approx([-110.9965, -0.51], abs=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n-110.9,37", "line 2, column 'lat': '-110.9' is not a latitude"),
        ("lat,lon\n37 W,10 N", "'10 N' is not a longitude"),
        ("lat,lon\n37°61',10", "is not a latitude"),
        ("name,lat,lon\nA,1,\nB,,", "No row of .* has coordinates"),
        ("lat deg,lat min,lon deg,lon min\n1,2,3,4", "each of 'lon deg' and 'lon min'"),
        ("name,place\nA,B", "no header row with columns of coordinates"),
    ],
)
def test_doubtful_coordinates_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        points_in(text)


def test_ends_and_via_points_come_from_sheets(said, level):
    study, places = Study([Mode("a", [level], 30)]), [at(3, 5), at(13, 15), at(23, 5)]
    degrees = shapely.get_coordinates(converted(shapely.points(places), 32610, 4326)).tolist()
    write_workbook(
        "sites.xlsx", Towns=[["Town", "Long", "Lat"], *([name, *xy] for name, xy in zip("ABC", degrees, strict=True))]
    )
    Path("via.csv").write_text("Easting,Northing\n{},{}".format(*places[1]))
    ends = {"file": "sites.xlsx", "where": "Town = 'C'"}, {"file": "sites.xlsx", "number": 1}
    assert study.route(*ends, via="via.csv").centerline == study.route(places[2], places[0], via=places[1]).centerline
    assert "sites.xlsx are taken to be in WGS 84" in said()
    assert "via.csv has no CRS, and is taken to be in WGS 84 / UTM zone 10N" in said()
    assert np.argwhere(np.isinf(costs_of([level], barriers=[{"vector": "via.csv"}]))).tolist() == [[15, 13]]


@pytest.mark.parametrize("crs", [32610, 4326, 3857])
def test_study_of_vectors_alone_equals_one_on_a_set_grid(said, crs):
    marsh = write_vector(
        "marsh.gpkg", [converted(shapely.box(LEFT, TOP - 900, LEFT + 300, TOP), 32610, crs)], f"EPSG:{crs}"
    )
    ocean = write_vector("ocean.gpkg", [shapely.box(-179, -60, -123.1, 60)], "EPSG:4326")
    modes = [Mode("a", [{"vector": marsh, "value": 50, "outside": 1}], 40, unit="ha")]
    ends = (LEFT - 500, TOP - 400), (LEFT + 800, TOP - 400)
    fixed = Study(modes, crs=32610, cell_size=20, extent=(LEFT - 2000, TOP - 2000, LEFT + 2000, TOP + 2000))
    expected = fixed.route(*ends).cost
    assert not said()
    study = Study(modes, barriers=[{"vector": ocean}])
    assert study.route(*ends, crs=32610).cost == pytest.approx(expected, rel=0.03)
    assert "The study has no raster, so it uses" in said()
    # Later ends get a grid of their own.
    assert study.route(ends[1], (LEFT + 20_800, TOP - 400), crs=32610).length == pytest.approx(20_000, rel=0.01)


def test_study_of_vectors_alone_needs_no_ends_to_be_read_and_refuses_ends_elsewhere(said):
    marsh = write_vector("marsh.gpkg", [shapely.box(LEFT, TOP - 900, LEFT + 300, TOP)])
    study = Study([Mode("a", [{"vector": marsh, "value": 50}], 40, unit="ha")])
    assert len(study.write_costs("costs")) == 1
    assert "Ground outside the features costs a nothing" in said()
    assert study.price([(LEFT - 5000, TOP - 400), (LEFT + 5000, TOP - 400)]).cost == pytest.approx(50 * 300 * 40 / 1e4)
    with pytest.raises(InputError, match=r"no features near its ends.*CRS with crs"):
        study.route((-123, 45.1), (-122.9, 45.1))


def test_exponents_are_read_and_a_row_of_totals_is_no_site(said):
    assert points_in("name,lat,lon\n,°,°\nA,3.6705E+01,-8.4E+01\nTotal,36.705,-84") == [-84, 36.705]
    assert "line 4 sums up the table" in said()
