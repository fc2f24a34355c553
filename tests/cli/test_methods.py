import json
import re
from pathlib import Path

import pytest

from corridor_db.inputs.vectors.vector_files import read_features
from tests.cli.conftest import ENDS, MODES


def test_price_reads_the_centre_line_that_route_wrote(run):
    routed = json.loads(run(f"route {MODES} {ENDS} --min-radius 200 --out a.gpkg --json").stdout)
    priced = json.loads(run(f"price {MODES} --line a.gpkg --json").stdout)
    assert priced["cost"] == pytest.approx(routed["cost"], rel=1e-8)
    assert "objective" not in routed
    assert "not one line" in run(f"price {MODES} --line a.gpkg --layer modes", 2).stderr


def test_other_methods_report_their_objective(run):
    assert json.loads(run(f"route {MODES} {ENDS} --method thin --json").stdout)["objective"] > 0
    assert "objective of its own" in run(f"route {MODES} {ENDS} --method fwla --wide-path shirabe").stdout
    assert "Add --method fwla" in run(f"route {MODES} {ENDS} --wide-path shirabe", 2).stderr


def test_compare_lists_every_method_with_its_area_and_barrier(run):
    found = json.loads(run(f"compare {MODES} {ENDS} --json --out a.gpkg --plot a.png").stdout)
    methods = ["mltg", "fwla/mltg", "fwla/shirabe", "fwla/goncalves", "fwla/resample", "thin"]
    assert (
        [row["method"] for row in found]
        == list(read_features("a.gpkg", "centerline", attribute="method").values)
        == methods
    )
    assert found[0]["cost"] == pytest.approx(json.loads(run(f"route {MODES} {ENDS} --json").stdout)["cost"])
    assert "Area (ha)   Barrier (ha)" in run(f"compare {MODES} {ENDS}").stdout


def test_arrange_ranks_the_orders(run):
    found = json.loads(run(f"arrange {MODES} {ENDS} --json").stdout)
    assert {row["order"] for row in found} == {"road | rail", "rail | road"}
    assert found[0]["cost"] < found[1]["cost"]
    assert re.findall(r"\w+ \| \w+", run(f"arrange {MODES} {ENDS} --pin road -1").stdout)[:1] == ["rail | road"]
    assert len(json.loads(run(f"arrange {MODES} {ENDS} --pin road -1 --json").stdout)) == 1


@pytest.mark.slow
def test_experiments_count_every_seed_and_draw_their_figures(run):
    found = json.loads(run("experiments --seeds 3 --json").stdout)
    assert [row["wins"] + row["ties"] + row["losses"] for row in found[:4]] == [1, 3, 3, 3]
    assert len(list(Path("experiments").glob("*.png"))) == 5
