"""Profiles and structures in files, in the terminal and in the report."""

import html
import json
import re
import tomllib

import numpy as np
import pyogrio
import pytest
import shapely
from click.testing import CliRunner

from corridor_db import Mode, Study
from corridor_db.cli.main import main
from corridor_db.output import maps
from tests.support import at, write_raster
from tests.terrain.reference import RAIL, STRUCTURES, study_on

ENDS = at(3, 10), at(56, 10)


def ridge_and_gorge():
    heights = np.full((21, 60), 200.0)
    heights[:, 15:22], heights[:, 38:43] = 300, 140
    return heights


@pytest.fixture(scope="module")
def corridor():
    modes = [Mode("power", 1, 20), Mode("rail $1", 1, 20, profile=RAIL | STRUCTURES)]
    return study_on(ridge_and_gorge(), modes, min_radius=120).route(*ENDS, alternatives=2)


def layer(path, name):
    meta, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    return dict(zip(meta["fields"], map(list, columns), strict=True)), shapely.from_wkb(shapes)


def test_geopackage_has_profiles_and_structures_with_heights(corridor, tmp_path):
    corridor.to_file(path := tmp_path / "a.gpkg")
    profile, (fields, (line,)) = corridor.modes["rail $1"].profile, layer(path, "profiles")
    assert list(line.coords) == list(profile.line.coords)
    assert (fields["mode_no"], fields["tunnels_cost"], fields["balance"]) == (
        [2],
        [corridor.costs["tunnels"]],
        [profile.balance],
    )
    fields, lines = layer(path, "structures")
    assert fields["kind"] == ["tunnel", "bridge"]
    assert shapely.has_z(lines).all()
    assert list(shapely.length(lines)) == pytest.approx([profile.tunnel_length, profile.bridge_length])
    assert layer(path, "alternative_structures")[0]["rank"] == [2, 2]


def test_layers_of_an_earlier_corridor_do_not_outlive_it(corridor, tmp_path):
    level = np.full((21, 60), 200.0)
    corridor.to_file(path := tmp_path / "a.gpkg")
    study_on(level, RAIL, min_radius=120).route(*ENDS).to_file(path)
    assert layer(path, "structures")[0]["kind"] == []
    study_on(level, [Mode("a", 1, 20)]).route(*ENDS).to_file(path)
    assert set(pyogrio.list_layers(path)[:, 0]) == {"modes", "centerline", "mode_centerlines", "layer_styles"}


def test_plot_has_the_long_section_and_marks_the_structures(corridor):
    plan, section = maps.corridor_map(corridor._result).subfigs
    assert {" bridge", " tunnel"} <= {text.get_text() for text in plan.legends[0].texts}
    drawn = {line.get_label(): line.get_ydata() for line in section.axes[0].lines}
    assert (drawn["ground"].min(), drawn["ground"].max()) == pytest.approx((140, 300))
    assert drawn["formation"][[0, -1]] == pytest.approx(200)


def test_command_grades_a_mode_by_a_preset_and_its_report_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("dem.tif", ridge_and_gorge())
    line = "route --terrain dem.tif --mode road 0 20 --profile road rural-road --min-radius 120 --cost-per-km 1e6 "
    line += "--from {},{} --to {},{} --start-height 202".format(*ENDS[0], *ENDS[1])
    printed = (
        CliRunner().invoke(main, [*line.split(), "--out", "a.html", "--units", "us"], catch_exceptions=False).stdout
    )
    assert re.search(
        r"Cut \(yd³\) +Fill \(yd³\) +Balance \(yd³\) +Walls \(ft²\) +Bridges \(mi\) +Tunnels \(mi\)", printed
    )
    figures = json.loads(CliRunner().invoke(main, [*line.split(), "--json"]).stdout)
    assert figures["cost"] == pytest.approx(sum(figures["costs"].values())) == figures["lower_bound"]
    assert figures["modes"][0]["tunnel_length"] == figures["structures"][0]["length"]

    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<h2>Bridges and tunnels</h2>" in page
    (tmp_path / "again.toml").write_text(text := html.unescape(re.search(r"(?s)<pre>(.*)</pre>", page)[1]), "utf-8")
    assert tomllib.loads(text)["modes"][0]["profile"]["preset"] == "rural-road"
    assert Study.from_file("again.toml").route().cost == figures["cost"]
