"""The report's comparison, assumptions and tables, one rank alone, and what blocks a point."""

import json
import re
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from corridor_db.geometry import partial
from corridor_db.output import sections
from corridor_db.output.text_tables import Cost, as_text, split_to_fit
from tests.cli.conftest import ENDS, MODES, run  # noqa: F401
from tests.support import at, report_rows, write_raster, write_vector


def line(*cells):
    return shapely.LineString([at(*cell) for cell in cells])


def group(rows, heading):
    under = rows[rows.index([heading]) + 1 :]
    return {
        row[0]: row[1:]
        for row in under[: next(place for place, row in enumerate(under) if len(row) == 1 or row[0] == "Item")]
    }


def test_lengths_in_each_class_and_beside_each_line_are_those_of_the_drawing(tmp_path):
    """The corridor runs 3 km due east along row 20, and is 60 m wide."""
    cover = np.full((41, 120), 1, np.uint8)
    cover[:, 30:70] = 2
    roads = {
        "near": line((20, 24), (50, 24)),
        "too far": line((10, 25), (110, 25)),
        "across": line((80, 0), (81, 40)),
    }
    write_vector(tmp_path / "roads.gpkg", list(roads.values()), kind=list(roads))
    write_vector(tmp_path / "cable.gpkg", [line((60, 18), (200, 18))])
    crossings = [{"vector": tmp_path / "roads.gpkg", "attribute": "kind", "classes": dict.fromkeys(roads, 7)}]
    study = Study([Mode("a", write_raster(tmp_path / "c.tif", np.ones(cover.shape)), 60)], crossings=crossings)
    impacts = [
        {"raster": write_raster(tmp_path / "cover.tif", cover), "names": {1: "field", 2: "wood"}},
        tmp_path / "cable.gpkg",
    ]
    study.price(line((10, 20), (110, 20)), impacts=impacts).to_file(tmp_path / "a.html")
    rows = report_rows(tmp_path / "a.html")
    assert group(rows, "Length in cover (km)") == {"field": ["1.80"], "wood": ["1.20"]}
    assert group(rows, "Crossings") == {"roads": ["1"]}
    # Past a line's end, it stays within 130 m for a further 50 m of the road, and 115 m of the cable.
    beside = {name: float(km) for name, (km,) in group(rows, "Length beside existing lines (km)").items()}
    assert beside == pytest.approx({"roads: near": 0.9 + 2 * 0.05, "cable": 1.5 + 0.115}, abs=0.011)


@pytest.fixture
def graded(tmp_path):
    hills = 4 * np.sin(np.indices((30, 330))[1] / 20)
    mode = Mode("rail", 2, "100 ft", unit="acre", profile={"preset": "freight-railway", "cut_per_m3": 20})
    study = Study(
        [mode], terrain=write_raster(tmp_path / "dem.tif", hills), units="us", currency="$", cost_per_mile=1e6
    )
    return study.price(line((5, 15), (325, 15)))


def test_report_has_the_answer_the_comparison_and_the_assumptions_before_its_notes(graded, tmp_path):
    graded.to_file(tmp_path / "a.html")
    page, rows = (tmp_path / "a.html").read_text("utf-8"), report_rows(tmp_path / "a.html")
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page)[:4] == ["At a glance", "Assumptions", "Notes", "Bill of quantities"]
    assert page.index(f"costs ${graded.cost:,.0f}") < page.index("<img") < page.index("<h2")
    rail = group(rows, "rail")
    assert rail["Steepest grade"] == ["1.25%"]
    assert rail["Cuttings"][0].startswith("$15.2911 per yd³; up to 131.234 ft deep")
    assert rail["Bridges"][0].startswith("$57,936,384 per mi")
    assert ["Cost of length", "$1,000,000 per mi"] in rows
    assert re.fullmatch(r"\d{4}-\d\d-\d\d", dict(row for row in rows if len(row) == 2)["Date"])


def test_long_section_is_split_into_sheets_of_one_scale(graded):
    spans = [figure.axes[0].get_xlim() for figure, _ in sections.draw_sheets(graded._result)]
    assert spans == [(0, 2), (2, 4), (4, 6)]


def test_costs_of_a_table_have_one_format():
    assert as_text([["Item", "Cost"], ["a", Cost(2_500_000.4)], ["b", Cost(12.34)]], "EUR") == [
        ["Item", "Cost (EUR)"],
        ["a", "2,500,000"],
        ["b", "12"],
    ]


def test_wide_table_is_split_without_losing_a_cell():
    table = [["Class", *map(str, range(20))], ["Heading"], ["wood", *(f"{n}00,000,000" for n in range(20))]]
    parts = list(split_to_fit(table, 1))
    assert len(parts) == 4
    assert [cell for part in parts for cell in part[2][1:]] == table[2][1:]
    assert {(part[1][0], part[2][0]) for part in parts} == {("Heading", "wood")}


def test_rank_writes_that_corridor_alone_and_its_report_repeats_it(run):  # noqa: F811
    asked = f"route {MODES} {ENDS} --alternatives 3 --max-extra 90"
    best = json.loads(run(f"{asked} --json").stdout)
    second = best["alternatives"][0]
    assert json.loads(run(f"{asked} --rank 2 --json --out a.gpkg --out a.html").stdout) == second
    meta, _, (shape,), columns = pyogrio.raw.read("a.gpkg", layer="centerline")
    fields = {name: column[0] for name, column in zip(meta["fields"], columns, strict=True)}
    assert (fields["rank"], fields["cost"], shapely.from_wkb(shape).length) == (
        2,
        second["cost"],
        pytest.approx(second["length"], rel=1e-3),
    )
    assert "alternatives" not in pyogrio.list_layers("a.gpkg")
    costs = [f"{each['cost']:,.1f}" for each in (best, *best["alternatives"])]
    assert group(report_rows("a.html"), "Cost")["Total"] == costs
    assert f"costs {costs[1]}." in (page := Path("a.html").read_text("utf-8"))
    assert "corridor-db route study.toml --rank 2" in page
    assert "--alternatives 4" in run(f"{asked} --rank 4", status=2).stderr
    assert "found only 1 corridor" in run(f"{asked} --max-extra 0 --max-shared 0 --rank 2", status=2).stderr


def test_rank_takes_one_order_of_arrange(run):  # noqa: F811
    orders = json.loads(run(f"arrange {MODES} {ENDS} --json").stdout)
    assert json.loads(run(f"arrange {MODES} {ENDS} --rank 2 --json --out a.html").stdout)["cost"] == orders[1]["cost"]


@pytest.mark.parametrize("in_parts", [False, True])
def test_blocked_point_names_what_blocks_it(tmp_path, monkeypatch, in_parts):
    monkeypatch.setattr(partial, "MANY_CELLS", 0 if in_parts else 1 << 24)
    barriers = [
        {"vector": write_vector(tmp_path / f"{name}.gpkg", [shapely.Point(at(*cell)).buffer(200)])}
        for name, cell in (("lake", (10, 10)), ("town", (40, 10)))
    ]
    study = Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((40, 60))), 30)], barriers=barriers)
    with pytest.raises(InputError, match=r"is blocked for 'a' by town\.gpkg:"):
        study.route(at(40, 10), at(5, 35))
    with pytest.raises(InputError, match="is blocked for 'a' by The marsh:"):
        study.route(
            at(25, 30), at(5, 35), avoid={"geometry": shapely.Point(at(25, 30)).buffer(150), "name": "The marsh"}
        )
    assert "by lake.gpkg:" in study.connect([at(10, 10), at(50, 30)], at(5, 35)).sites[0].reason
