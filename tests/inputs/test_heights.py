"""The units of heights, their voids, and slope on cells of any shape."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine

from corridor_db import InputError, Mode, Study
from tests.support import LEFT, TOP, costs_of, write_raster

pytestmark = pytest.mark.usefixtures("said")
RAMP = np.tile(np.arange(20.0) * 3, (20, 1))
"""Metres, at 10% on cells of 30 m."""


def slope_of(dem, **options):
    grid, costs, *_ = Study([Mode("a", [{"slope": dem, **options}], 30, unit="m2")])._source.problem().surface
    return costs[0, grid.rows // 2, grid.columns // 2] / grid.cell_size**2


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *((name, 0.3048) for name in ("ft", "Feet", "foot", "US survey foot", "ftUS", "Foot_US", "feet above NAVD88")),
        *((name, 1) for name in ("m", "Meters", "m a.s.l.", "height in metres")),
        *{"cm": 0.01, "Centimeter": 0.01, "decimetres": 0.1, "mm": 0.001, "km": 1000, "0.1 m": 0.1}.items(),
    ],
)
def test_unit_of_the_band_is_used_without_a_note(said, unit, metres):
    with rasterio.open(write_raster("dem.tif", RAMP / metres), "r+") as raster:
        raster.units = [unit]
    assert slope_of("dem.tif") == pytest.approx(10, rel=1e-5)
    assert not said()
    assert slope_of("dem.tif", height_unit="M") == pytest.approx(10 / metres, rel=1e-5)


@pytest.mark.parametrize("name", ["dem.tif", "dem.bil", "dem.vrt", "dem.gpkg"])
@pytest.mark.parametrize(("crs", "metres"), [("EPSG:26910+6360", 0.3048), ("EPSG:26910+5703", 1)])
def test_unit_of_the_vertical_crs_is_used_in_any_format(name, crs, metres):
    write_raster("source.tif", (RAMP / metres).astype("f4"), crs=crs)
    rasterio.shutil.copy(
        "source.tif", name, driver={"bil": "EHdr", "vrt": "VRT", "pkg": "GPKG"}.get(name[-3:], "GTiff")
    )
    assert slope_of(name) == pytest.approx(10, rel=1e-5)


def test_unit_in_a_tag_or_an_old_prj_is_used():
    with rasterio.open(write_raster("tagged.tif", RAMP / 0.3048), "r+") as raster:
        raster.update_tags(1, UNITS="feet")
    write_raster("old.tif", RAMP / 0.3048, crs=None)
    Path("old.prj").write_text("Projection UTM\nZone 10\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n")
    assert [slope_of("tagged.tif"), slope_of("old.tif")] == pytest.approx([10, 10])


def test_grid_in_feet_has_heights_in_feet_with_a_note_unless_its_crs_says_metres(said):
    placed = Affine(30, 0, 1_700_000, 0, -30, 1_700_000)
    assert slope_of(write_raster("a.tif", RAMP * 0.3048, crs="EPSG:6529+5703", transform=placed)) == pytest.approx(
        10, 1e-5
    )
    assert not said()
    assert slope_of(write_raster("b.tif", RAMP, crs="EPSG:6529", transform=placed)) == pytest.approx(10)
    assert "b.tif declares no unit for its heights. Its heights are taken to be in feet" in said()


@pytest.mark.parametrize("void", [-32768, -32767, 32767, 65535, -999])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_undeclared_void_is_refused_and_its_remedy_works(void, scale):
    stored = (RAMP + 100) / scale
    stored[3:6, 4] = void
    with rasterio.open(write_raster("dem.tif", stored.round().astype("i4")), "r+") as raster:
        raster.scales = [scale]
    by_height = {"raster": "dem.tif", "ranges": [[-np.inf, np.inf, 1]]}
    for criterion in {"slope": "dem.tif"}, by_height:
        with pytest.raises(InputError, match=rf"3 cells .* undeclared NoData \(the first is {void} at row 3, column 4"):
            costs_of([criterion])
        assert np.isinf(costs_of([criterion | {"barrier": void}])).sum() == 3


@pytest.mark.parametrize("height", [-999, 32767])
def test_same_number_among_its_neighbours_is_a_height(height):
    assert slope_of(write_raster("dem.tif", RAMP + height - 30)) == pytest.approx(10)


def test_cost_of_65535_stays_a_cost_with_a_note(said):
    assert costs_of(write_raster("a.tif", np.array([[1, 65535]], np.uint16))).tolist() == [[1, 65535]]
    assert "has the cost 65535, which is often undeclared NoData" in said()


@pytest.mark.parametrize("bearing", [0, 40, 90, 135])
def test_slope_on_sheared_cells_does_not_depend_on_its_direction(bearing):
    placed = Affine(30, 18, LEFT, 4, -25, TOP)
    x, y = placed @ np.meshgrid(np.arange(30), np.arange(30))
    heights = 0.1 * ((x - LEFT) * np.sin(np.radians(bearing)) + (y - TOP) * np.cos(np.radians(bearing)))
    assert slope_of(write_raster("dem.tif", heights, transform=placed)) == pytest.approx(10)


def test_collar_of_zeros_gets_a_note(said):
    assert slope_of(write_raster("dem.tif", np.pad(RAMP + 1500, 2))) == pytest.approx(10)
    assert "dem.tif has a border of zeros" in said()
