import json
from pathlib import Path

import pytest

from tests.cli.conftest import ENDS, MODES


def test_route_writes_an_alignment_that_price_reads(run):
    printed = run(f"route {MODES} {ENDS} --min-radius 120 --align --out a.xml --out a.csv --out a.gpkg").stdout
    found = json.loads(run(f"route {MODES} {ENDS} --min-radius 120 --align --json").stdout)
    assert f"Not proven optimal. {len(found['curves'])} curves." in printed
    assert "It is aligned from the corridor on the grid" in printed
    assert len(Path("a.csv").read_text().splitlines()) == 1 + len(found["curves"])
    assert json.loads(run(f"price {MODES} --line a.xml --json").stdout)["cost"] == pytest.approx(found["cost"])
    rail = json.loads(run("price --mode rail rail.tif 40 --line a.xml --layer rail --json").stdout)
    assert rail["cost"] == pytest.approx(found["modes"][1]["cost"], rel=1e-4)


@pytest.mark.parametrize(
    ("tables", "flag", "is_aligned"),
    [
        ("", "", False),
        ("[alignment]", "", True),
        ("[alignment]\nmin_tangent = 30", "--no-align", False),
        ("[route]\nalign = true", "", True),
        ("", "--curve-cost 2", True),
    ],
)
def test_study_file_or_flag_asks_for_an_alignment(run, tables, flag, is_aligned):
    Path("study.toml").write_text(f'[[modes]]\nname = "road"\nraster = "road.tif"\nwidth = 60\n{tables}\n')
    assert ("grid_cost" in json.loads(run(f"route study.toml {ENDS} {flag} --json").stdout)) == is_aligned
