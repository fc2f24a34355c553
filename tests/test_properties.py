"""What must hold of every proven answer, on seeded studies that mix the options.

Each line runs right across the grid, so it has no gap to close, and which side a point lies on is plain.
"""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from corridor_db import Mode, NoRouteError, Study
from tests.crossings.reference import SLOPES
from tests.sites.test_junctions import jumps
from tests.support import CELL, LEFT, TOP, at, ground, write_vector
from tests.terrain.reference import hills

ROWS, COLUMNS, SLACK = 36, 44, 1 + 1e-7
FEES = 300.0, 2000.0
pytestmark = pytest.mark.mostly_slow(3)


@dataclass(frozen=True)
class Case:
    folder: Path
    seed: int
    modes: tuple
    options: dict
    lines: tuple
    payers: tuple
    """For each line, the modes that pay for it."""
    min_angle: float = 0
    barriers: tuple = ()

    def study(self):
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        crossings = [
            {"vector": write_vector(folder / f"{number}.gpkg", [line]), "cost": fee}
            | {"modes": payers, "min_angle": self.min_angle}
            for number, (line, payers, fee) in enumerate(zip(self.lines, self.payers, FEES, strict=False))
        ]
        barriers = [{"vector": write_vector(folder / "barrier.gpkg", [shape])} for shape in self.barriers]
        grid = {"crs": "EPSG:32610", "extent": (LEFT, TOP - CELL * ROWS, LEFT + CELL * COLUMNS, TOP)}
        terrain = hills(self.seed, ROWS, COLUMNS, 12, 2.5)
        return Study(self.modes, crossings=crossings, barriers=barriers, terrain=terrain, **grid, **self.options)


def mixed(folder, seed):
    """A case, and a generator for its places."""
    random = np.random.default_rng(seed)
    widths = random.choice([12, 30, 45, 80], random.integers(1, 4))
    land = 40 * ground(random.choice(["smooth", "noise", "flat"]), seed, len(widths), ROWS, COLUMNS)
    modes = tuple(
        Mode(f"m{number}", own, float(width), slopes=SLOPES if random.random() < 0.25 else None)
        for number, (own, width) in enumerate(zip(land, widths, strict=True))
    )
    options = {"headings": int(random.choice([16, 16, 8])), "min_radius": float(random.choice([0, 0, 70, 120]))}
    options |= {"bend_cost": float(random.choice([0, 0, 20])), "cost_per_km": float(random.choice([0, 900]))}
    columns, rows = random.uniform(12, 32, 3), random.uniform(10, 26, 3)
    lines = (
        shapely.LineString(np.column_stack(at(columns, np.array([-9, 18, 45])))),
        shapely.LineString(np.column_stack(at(np.array([-9, 22, 53]), rows))),
    )
    names = [mode.name for mode in modes]
    return Case(folder, seed, modes, options, lines, (names, [str(random.choice(names))])), random


def centres(random, count):
    """Of cells that lie well apart, and clear of the border."""
    places = random.permutation([(column, row) for column in (8, 17, 26, 35) for row in (8, 17, 26)])[:count]
    return [at(*place) for place in places + random.integers(-1, 2, (count, 2))]


def beside(line, random):
    """A point within a few metres of a line, which its cell's centre is often across."""
    return tuple(
        np.array(line.interpolate(random.uniform(0.4, 0.6), normalized=True).coords[0]) + random.normal(0, 6, 2)
    )


def obstacle(random, places):
    """A disc that leaves every place room, so that none has to move."""
    discs = (shapely.Point(at(*random.uniform(5, (39, 31)))).buffer(40) for _ in range(999))
    return next(disc for disc in discs if disc.distance(shapely.MultiPoint(places)) > 160)


def cost_of(ask, *arguments, **options):
    try:
        found = ask(*arguments, **options)
    except NoRouteError:
        return math.inf
    if hasattr(found, "sites"):
        return sum(corridor.cost if corridor else math.inf for _, corridor, _ in found.sites)
    assert found.proven_optimal
    return found.cost


def assert_charged_as_shapely_finds(case, corridors):
    for corridor in corridors:
        found = [
            (mode, str(number), fee)
            for number, (line, payers, fee) in enumerate(zip(case.lines, case.payers, FEES, strict=True))
            for mode in payers
            for _ in range(shapely.get_num_coordinates(corridor.modes[mode].centerline.intersection(line)))
        ]
        assert sorted((each.mode, each.layer, each.cost) for each in corridor.crossings) == sorted(found)
        assert corridor.costs["crossings"] == pytest.approx(sum(fee for *_, fee in found))


def stricter(case, random, places):
    """Studies and options, each with one constraint more."""
    disc = obstacle(random, places)
    yield case.study(), {"avoid": disc}
    yield replace(case, barriers=(disc,)).study(), {}
    yield replace(case, min_angle=60).study(), {}
    yield replace(case, options=case.options | {"bend_cost": case.options["bend_cost"] + 30}).study(), {}


@pytest.mark.parametrize("seed", range(12))
def test_route(tmp_path, seed):
    case, random = mixed(tmp_path, seed)
    study, (origin, destination, *via) = case.study(), centres(random, 4)
    free = cost_of(study.route, origin, destination)
    assert cost_of(replace(case, lines=case.lines[:1]).study().route, origin, destination) <= free * SLACK < math.inf
    for other, options in stricter(case, random, [origin, destination]):
        assert cost_of(other.route, origin, destination, **options) * SLACK >= free

    costs, options = [free], {}
    for more in {"via": via[:1]}, {"via": via}, {"end_heading": "N"}, {"start_heading": "SE"}:
        options |= more
        costs.append(cost_of(study.route, origin, destination, **options))
        assert costs[-1] * SLACK >= costs[-2]

    # A polygon holds the point, so it asks less.
    yard = shapely.Point(destination).buffer(150)
    for heading in None, "N":
        to_yard, to_point = (cost_of(study.route, origin, end, end_heading=heading) for end in (yard, destination))
        assert to_yard <= to_point * SLACK


@pytest.mark.parametrize("seed", range(12))
def test_route_with_its_ends_swapped(tmp_path, seed):
    case, random = mixed(tmp_path, seed)
    there, back = case.study(), replace(case, modes=case.modes[::-1]).study()
    # One of the ends is the second line itself, so the origin must lie off it.
    origin, far, *via = sorted(centres(random, 4), key=lambda place: -case.lines[1].distance(shapely.Point(place)))
    near = beside(case.lines[0], random)
    for end, points in (far, via[:1]), (far, via), (near, []), (far, [near]), (case.lines[1], []):
        corridor = there.route(origin, end, via=points)
        assert back.route(end, origin, via=points[::-1]).cost == pytest.approx(corridor.cost, rel=1e-7)
        assert_charged_as_shapely_finds(case, [corridor])


@pytest.mark.parametrize("seed", range(12))
def test_connect(tmp_path, seed):
    case, random = mixed(tmp_path, seed)
    study, (target, other_target, *sites) = case.study(), centres(random, 5)
    free = cost_of(study.connect, sites, target)
    assert cost_of(study.connect, sites[:2], target) < free < math.inf
    assert cost_of(study.connect, sites, to_any=[target, other_target]) <= free * SLACK
    for other, options in stricter(case, random, [target, *sites]):
        assert cost_of(other.connect, sites, target, **options) * SLACK >= free

    sites, back = [*sites, beside(case.lines[0], random)], replace(case, modes=case.modes[::-1]).study()
    corridors = [corridor for _, corridor, _ in study.connect(sites, target).sites]
    assert [back.connect([target], site).cost for site in sites] == pytest.approx([own.cost for own in corridors])
    assert_charged_as_shapely_finds(case, corridors)


@pytest.mark.parametrize("seed", range(12))
def test_tree(tmp_path, seed):
    case, random = mixed(tmp_path, seed)
    study, sites = case.study(), centres(random, 5)
    pair, *trees = (study.tree(sites[:count]) for count in (2, 3, 4, 5))
    back = replace(case, modes=case.modes[::-1]).study()
    assert pair.cost == pytest.approx(study.route(*sites[:2]).cost) == back.tree(sites[1::-1]).cost
    assert study.tree([sites[0], *sites[3:0:-1]]).cost == pytest.approx(trees[1].cost)
    for other, options in stricter(case, random, sites[:3]):
        assert cost_of(other.tree, sites[:3], **options) * SLACK >= trees[0].cost

    for smaller, tree in zip([pair, *trees], trees, strict=False):
        assert tree.proven_optimal
        assert tree.cost * SLACK >= smaller.cost
        assert_charged_as_shapely_finds(case, tree.branches)
        for line, payers in zip(case.lines, case.payers, strict=True):
            assert [jumps(tree, [line], mode) for mode in payers] == [0] * len(payers)
