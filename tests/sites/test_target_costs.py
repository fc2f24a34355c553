"""Targets with costs of their own, against a route to each target in turn."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from tests.cli.conftest import MODES, run  # noqa: F401
from tests.support import at, ground, report_rows, write_raster, write_vector


def scattered(seed, folder, count=7):
    """A study, some targets with costs like those of a corridor, and their file."""
    random = np.random.default_rng(seed)
    costs = ground("smooth", seed, 2, 50, 60)
    costs[:, 20:30, 28:31] = np.inf
    study = Study([Mode(f"m{m}", write_raster(folder / f"{m}.tif", costs[m]), 45) for m in range(2)], bend_cost=2)
    places = [
        at(column, int(random.integers(4, 46))) for column in random.choice(np.r_[14:25, 35:56], count, replace=False)
    ]
    typical = study.route(at(4, 25), at(55, 25)).cost
    prices = (random.choice(6, count) * typical / 6).round()
    return (
        study,
        dict(zip(places, prices, strict=True)),
        write_vector(folder / "t.gpkg", shapely.points(places), fee=prices),
    )


def totals(study, origin, targets):
    return [study.route(origin, place).cost + price for place, price in targets.items()]


@pytest.mark.parametrize("seed", range(6))
def test_route_and_connect_go_to_the_target_that_is_cheapest_in_total(tmp_path, seed):
    study, targets, path = scattered(seed, tmp_path)
    origins = [at(4, row) for row in (6, 25, 44)]
    connected = study.connect(origins, to_any=path, target_cost="fee")
    for origin, (_, of_set, _) in zip(origins, connected.sites, strict=True):
        each, corridor = totals(study, origin, targets), study.route(origin, to_any=path, target_cost="fee")
        for chosen in corridor, of_set:
            target = chosen.destination_feature
            assert chosen.cost == pytest.approx(min(each)) == pytest.approx(each[target.number - 1])
            assert (chosen.costs["ends"], chosen.proven_optimal) == (target.attributes["fee"], True)
            assert chosen.lower_bound == pytest.approx(chosen.cost)
            assert sum(row["cost"] for row in chosen.to_dict()["quantities"]) == pytest.approx(chosen.cost)
            assert sum(mode.total_cost for mode in chosen.modes.values()) == pytest.approx(chosen.cost)


@pytest.fixture
def level(tmp_path):
    """A metre of corridor costs 1. The near target is 600 m away and the far one 900 m, on the other side."""
    write_raster(tmp_path / "flat.tif", np.zeros((21, 70), np.float32))
    (tmp_path / "t.csv").write_text(
        'name,x,y,upgrade\nNear,{},{},"$1,000"\nFar,{},{},600\n'.format(*at(10, 10), *at(60, 10))
    )
    return Study([Mode("a", tmp_path / "flat.tif", 30)], cost_per_km=1000), tmp_path / "t.csv"


def test_alternatives_include_other_targets_by_their_totals(level):
    study, path = level
    best = study.route(at(30, 10), to_any=path, target_cost="Upgrade", alternatives=20, max_shared=0, max_extra=7)
    ranked = [(each.destination_feature.name, each.cost) for each in (best, *best.alternatives)]
    assert ranked[0] == ("Far", pytest.approx(1500))
    assert ("Near", pytest.approx(1600)) in ranked
    assert [cost for _, cost in ranked] == sorted(cost for _, cost in ranked)
    assert (
        study.route(
            at(30, 10), to_any=path, target_cost="upgrade", alternatives=2, max_shared=0, max_extra=1
        ).alternatives
        == ()
    )


def test_alignment_zone_and_one_feature_count_it_too(level):
    study, path = level
    aligned = study.route(at(30, 10), to_any=path, target_cost="upgrade", align=True)
    assert (aligned.cost, aligned.grid_cost) == pytest.approx((1500, 1500))
    assert study.route(at(30, 10), {"file": path, "number": 1}, target_cost="upgrade").cost == pytest.approx(1600)
    zone = study.zone(at(30, 10), to_any=path, target_cost="upgrade").values
    assert zone[10, 45] < 0.1 < 50 < zone[10, 20]
    plain = study.route(at(30, 10), at(10, 10), target_cost="upgrade")
    assert (plain.cost, "no attributes" in plain.notes[0]) == (pytest.approx(600), True)


@pytest.mark.slow
@pytest.mark.parametrize("quick", [False, True])
def test_graded_route_counts_it(level, tmp_path, quick):
    mode = Mode("a", tmp_path / "flat.tif", 30, profile={"max_grade": 3})
    study = Study([mode], cost_per_km=1000, terrain=write_raster(tmp_path / "dem.tif", np.full((21, 70), 9.5)))
    corridor = study.route(at(30, 10), to_any=level[1], target_cost="upgrade", quick=quick)
    assert (corridor.destination_feature.name, corridor.cost) == ("Far", pytest.approx(1500, rel=0.01))
    assert corridor.priced_cost == (None if quick else pytest.approx(1500, rel=0.01))


@pytest.mark.parametrize(
    ("attribute", "cell", "said"),
    [
        ("fee", "1", "no such attribute. Give one of name, x, y, upgrade"),
        ("upgrade", "", "Far has nothing"),
        ("upgrade", "-3", "Far has"),
        ("upgrade", "tbd", "Far has 'tbd'"),
    ],
)
def test_cost_that_cannot_be_read_is_refused(level, attribute, cell, said):
    study, path = level
    path.write_text(path.read_text().replace(",600", f",{cell}"))
    with pytest.raises(InputError, match=said):
        study.route(at(30, 10), to_any=path, target_cost=attribute)


def test_connect_gives_each_site_its_own_impacts(run):  # noqa: F811
    write_vector("sites.gpkg", shapely.points([at(5, 10), at(5, 40)]), name=["North", "South"])
    write_vector("hub.gpkg", [shapely.Point(at(50, 25))], fee=[70.0])
    write_vector("park.gpkg", [shapely.box(*at(-1, 51), *at(61, -1))])
    line = f"connect {MODES} --sites sites.gpkg --to-any hub.gpkg --target-cost fee --impact park.gpkg"
    sites = json.loads(run(f"{line} --json --out a.html --out sites.csv").stdout)["sites"]
    expected = [
        [site["name"], mode["name"], f"{mode['area'] / 1e4:.2f}"]
        for site in sites
        for mode in site["corridor"]["modes"]
    ]
    assert [[row[0], row[2], row[4]] for row in report_rows("a.html") if row[1:2] == ["park"]] == expected
    assert [row["ends_cost"] for row in csv.DictReader(Path("sites.csv").read_text("utf-8-sig").splitlines())] == [
        "70.0"
    ] * 2
