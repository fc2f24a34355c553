"""What a map shows besides the corridor."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import colors, image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.offsetbox import AnchoredOffsetbox

from corridor_db import Mode, Study
from corridor_db.cli.main import main
from corridor_db.output import maps
from corridor_db.palette import colour_of
from tests.routing.test_no_route import box
from tests.support import at, write_raster, write_vector


@pytest.mark.parametrize(
    ("unit", "cell_size", "label"),
    [("acre", None, "an acre"), ("km", 60, "a kilometre"), ("cell", None, "a cell"), ("cell", 10, "a cell of a.tif")],
)
def test_legend_shows_costs_as_they_were_given(tmp_path, unit, cell_size, label):
    raster = write_raster(tmp_path / "a.tif", np.full((40, 40), 700.0))
    study = Study([Mode("a", raster, 30, unit=unit), Mode("b", raster, 50, unit=unit)], cell_size=cell_size)
    axes, bar = maps.corridor_map(study.route(at(5, 5), at(30, 30))._result).axes
    assert bar.get_ylabel() == f"Cost of {label}, mean of the modes"
    np.testing.assert_allclose(axes.images[0].get_array(), 700, rtol=1e-4)


def test_barriers_and_areas_to_avoid_are_outlined_and_nothing_covers_an_end(tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.ones((40, 40)))
    lake = write_vector(tmp_path / "lake.gpkg", [box(15.1, 15.1, 21.9, 21.9)])
    base = write_vector(tmp_path / "base.gpkg", [box(25, 5, 30, 10)])
    study = Study([Mode("a", raster, 20, barriers=[{"vector": lake}]), Mode("b", raster, 20)])
    ends = at(1, 38), at(38, 1)
    figure = maps.corridor_map(study.route(*ends, avoid=base)._result)
    FigureCanvasAgg(figure).draw()
    axes, (legend,) = figure.axes[0], figure.legends
    labels = [text.get_text().strip() for text in legend.get_texts()]
    assert labels[2:] == ["barrier to a mode", "barrier: lake.gpkg, for a", "the avoided base.gpkg"]
    red, _, blue, _ = legend.legend_handles[2].get_facecolor()
    assert red > blue
    assert axes.collections[0].get_paths()[0].get_extents().extents == pytest.approx(box(15, 15, 22, 22).bounds)
    covers = [legend, *axes.texts, *axes.findobj(AnchoredOffsetbox)]
    assert len(covers) == 4
    for x, y in axes.transData.transform(ends):
        assert not any(cover.get_window_extent().contains(x, y) for cover in covers)


def test_plot_of_no_route_shows_the_ground_that_each_end_reaches(tmp_path):
    values = np.ones((40, 60))
    values[:, 15] = np.nan
    ends = ["--from", "{},{}".format(*at(5, 20)), "--to", "{},{}".format(*at(50, 20))]
    mode = ["--mode", "a", str(write_raster(tmp_path / "a.tif", values)), "20"]
    done = CliRunner().invoke(main, ["route", *mode, *ends, "--plot", str(tmp_path / "map.png")])
    assert (done.exit_code, "with the ground that each end can reach" in done.output) == (3, True)
    pixels = image.imread(tmp_path / "map.png")[..., :3]
    tints = (0.6 * np.array(colors.to_rgb(colour_of(number))) + 0.4 * 0.98 for number in (4, 3))
    first, second = (np.count_nonzero(np.abs(pixels - tint).max(axis=2) < 0.03) for tint in tints)
    assert first / second == pytest.approx(15 / 44, rel=0.1)


def test_scale_of_costs_has_plain_numbers():
    costs = np.geomspace(12, 380, 1600).reshape(40, 40)
    figure = maps.corridor_map(Study([Mode("a", costs, 2)]).route((2, 2), (38, 38))._result)
    FigureCanvasAgg(figure).draw()
    labels = {label.get_text() for label in figure.axes[1].get_yticklabels(which="both")}
    assert labels >= {"20", "50", "100", "200"}
    assert not any("$" in label for label in labels)


def test_legend_gives_the_best_corridor_its_total_beside_those_of_the_alternatives():
    study = Study([Mode("a", np.ones((40, 40)), 2)], cost_per_km=9000)
    found = study.route((2.5, 20.5), (37.5, 20.5), alternatives=2)
    labels = [text.get_text().strip() for text in maps.corridor_map(found._result).legends[0].get_texts()]
    other = f"Alternative 2: {found.alternatives[0].cost:.1f}"
    assert labels == ["a, 2 m: land 70", "Alternative 1 (this one): 385.0", other]
