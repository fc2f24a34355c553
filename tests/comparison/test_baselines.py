"""Each earlier method against a search written straight from its definition, and against peers' results."""

import csv
import itertools
import json
import math

import numpy as np
import pytest
import rasterio
from hypothesis import assume, given
from hypothesis import strategies as st

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.comparison import experiments
from tests.support import ground, layouts, seeds, study_of

STEPS = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]


def cheapest(starts, moves, is_end):
    """Relax every move of every state until nothing changes."""
    best, changed = {state: cost for state, cost in starts if cost < math.inf}, True
    while changed:
        changed = False
        for state in list(best):
            for after, cost in moves(state):
                if best[state] + cost < best.get(after, math.inf) - 1e-12:
                    best[after], changed = best[state] + cost, True
    return min((cost for state, cost in best.items() if is_end(state)), default=math.inf)


def tiny(seed, size=9):
    random = np.random.default_rng(seed)
    raster = np.where(random.random((size, size)) < 0.03, np.inf, random.integers(0, 20, (size, size)))
    return raster, lambda cells: sum(raster[y, x] if 0 <= x < size and 0 <= y < size else math.inf for x, y in cells)


def objective(raster, width, origin, destination, **method):
    try:
        corridor = study_of([raster], [width]).route(origin, destination, **method)
    except NoRouteError:
        return math.inf
    except InputError:
        assume(False)
    assume(not any("was moved" in note for note in corridor.notes))
    return corridor.objective


def thin(total, start, end):
    def moves(cell):
        ahead = [(cell[0] + dx, cell[1] + dy) for dx, dy in STEPS]
        return [(after, math.dist(cell, after) * total([cell, after]) / 2) for after in ahead]

    return cheapest([(start, 0)], moves, end.__eq__)


@given(seeds)
def test_thin_path_equals_its_definition(seed):
    raster, total = tiny(seed)
    assert objective(raster, 2, (1.5, 7.5), (8.5, 1.5), method="thin") == pytest.approx(thin(total, (1, 1), (8, 7)))


@given(seeds, st.sampled_from([2, 3]))
def test_resampled_path_equals_its_definition(seed, w):
    raster, total = tiny(seed, 12)

    def coarse(cells):
        return sum(total(itertools.product(range(x * w, x * w + w), range(y * w, y * w + w))) for x, y in cells)

    found = objective(raster, w, (0.5, 11.5), (11.5, 0.5), method="fwla", wide_path="resample")
    assert found == pytest.approx(thin(coarse, (0, 0), (11 // w, 11 // w)))


@given(seeds, st.sampled_from([1, 2, 3, 4, 7]))
def test_shirabe_equals_its_definition(seed, w):
    raster, total = tiny(seed, 12)
    corners = list(itertools.product((0, w - 1), repeat=2))
    cut = {1: 0, 2: 0, 3: 0, 4: 1, 7: 2}[w]
    shape = [(x, y) for x in range(w) for y in range(w) if all(abs(x - a) + abs(y - b) >= cut for a, b in corners)]

    def block(corner):
        return {(corner[0] + x, corner[1] + y) for x, y in shape}

    def moves(corner):
        ahead = [(corner[0] + dx, corner[1] + dy) for dx, dy in STEPS]
        return [(after, total(block(after) - block(corner))) for after in ahead]

    expected = cheapest([((0, 0), total(block((0, 0))))], moves, (12 - w, 11 - w).__eq__)
    found = objective(raster, w, (w / 2, 12 - w / 2), (12 - w / 2, 1 + w / 2), method="fwla", wide_path="shirabe")
    assert found == pytest.approx(expected)


@given(seeds, st.sampled_from([1, 3, 5]))
def test_goncalves_style_equals_its_definition(seed, w):
    raster, total = tiny(seed, 11)

    def cells(front):
        return [(int(z.real), int(z.imag)) for z in front]

    def moves(state):
        front, facing = state
        for side in -1j, 0, 1j:
            ahead = frozenset(z + facing * (1 + side) for z in front)
            yield (ahead, facing), total(cells(ahead))
        for turn in 1j, -1j:
            pivot = max(front, key=lambda z: (z / (facing * turn)).real)
            swept = {pivot + facing * (a - b * turn) for a in range(w) for b in range(w) if abs(complex(a, b)) <= w - 1}
            yield (frozenset(pivot + (z - pivot) * turn for z in front), facing * turn), total(cells(swept - front))

    def fronts(middle):
        return [(frozenset(middle + f * 1j * (k - w // 2) for k in range(w)), f) for f in (1, 1j, -1, -1j)]

    expected = cheapest(
        [(state, total(cells(state[0]))) for state in fronts(2 + 2j)], moves, fronts(8 + 7j).__contains__
    )
    assert objective(raster, w, (2.5, 8.5), (8.5, 3.5), method="fwla", wide_path="goncalves") == pytest.approx(expected)


def thin_route(raster, start, end):
    ends = [(column + 0.5, len(raster) - row - 0.5) for row, column in (start, end)]
    return Study([Mode("a", raster, 0.5)]).route(*ends, method="thin")


def cells_along(corridor, rows):
    points = np.array(corridor.centerline.coords)
    path = [points[0]]
    for a, b in itertools.pairwise(points):
        path += list(np.linspace(a, b, round(np.abs(b - a).max()) + 1)[1:])
    return [[int(rows - y), int(x)] for x, y in path]


def test_thin_path_matches_the_small_cases_of_grass_scikit_image_and_revrt(shared):
    cases = json.loads((shared / "data/peer_cases/small_cases.json").read_text())
    assert len(cases) == 11
    for case in cases:
        raster = np.array(case["cost"], float)
        raster[(raster <= 0) & ("blocked" in case)] = np.inf
        for end, expected in np.ndenumerate(np.array(case.get("expected_accumulated", []))):
            assert (
                list(end) == case["start"]
                or abs(thin_route(raster, case["start"], end).objective - expected) <= case["tolerance"]
            )
        if case["end"]:
            corridor = thin_route(raster, case["start"], case["end"])
            found = {
                "expected_cost": pytest.approx(corridor.objective, abs=case.get("tolerance")),
                "expected_length_cells": pytest.approx(corridor.length, abs=1e-3),
                "expected_path": cells_along(corridor, len(raster)),
            }
            expected = {key: value for key, value in case.items() if key.startswith("expected")}
            assert expected
            assert expected == {key: found[key] for key in expected}


@pytest.mark.parametrize(("routes", "costs"), [("100MW", "102MW"), ("400MW", "400MW")])
def test_thin_path_matches_revrt_across_rhode_island(shared, routes, costs):
    with (
        rasterio.open(shared / f"data/rhode_island/tie_line_costs_{costs}.tif") as cost,
        rasterio.open(shared / "data/rhode_island/transmission_barrier.tif") as barrier,
    ):
        raster = np.where(cost.read(1) > 0, cost.read(1) * (1 + 100.0 * barrier.read(1)), np.inf)
    with (shared / f"data/peer_cases/least_cost_paths_{routes}.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 10
    for row in rows:
        start, end = ([float(row[f"{end}_{axis}"]) for axis in ("row", "col")] for end in ("start", "end"))
        assert thin_route(raster, start, end).objective == pytest.approx(float(row["optimized_objective"]), rel=1e-6)


@given(layouts(), st.sampled_from(["noise", "smooth"]), seeds)
def test_mltg_never_costs_more_than_fwla_and_ties_on_one_raster(layout, kind, seed):
    widths, options = layout
    costs = ground(kind, seed, len(widths), 44, 52)
    own, same = (study_of(rasters, widths, **options) for rasters in (costs, [costs[0]] * len(widths)))
    ends = (9.3, 10.6), (41.8, 33.2)
    assert own.route(*ends).cost <= own.route(*ends, method="fwla").cost * (1 + 1e-8)
    fwla = same.route(*ends, method="fwla")
    assert (fwla.cost, fwla.objective) == pytest.approx((same.route(*ends).cost,) * 2, rel=1e-8)
    assert not fwla.proven_optimal


def test_mltg_is_strictly_cheaper_in_the_case_of_figure_2():
    assert experiments.counter_example().costs == [pytest.approx((6 * (1 + 1), 6 * (3 + 4)))]


def test_composite_is_weighted_by_width_or_as_given():
    study = study_of([np.full((9, 20), 2), np.full((9, 20), 10)], [3, 1])
    assert study.route((2.5, 4.5), (12.5, 4.5), method="thin").objective == pytest.approx(10 * 4)
    found = study.route((2.5, 4.5), (12.5, 4.5), method="thin", composite_weights={"m0": 1, "m1": 1})
    assert (found.objective, found.cost) == pytest.approx((10 * 6, 10 * 16))
    with pytest.raises(InputError, match="one for each"):
        study.route((2.5, 4.5), (12.5, 4.5), method="thin", composite_weights={"m0": 1})


def test_thin_path_through_a_narrow_gap_reports_the_barrier_that_its_buffer_crosses():
    costs = np.ones((1, 21, 30))
    costs[0, :10, 15] = costs[0, 11:, 15] = np.inf
    found = study_of(costs, [3]).compare((4.5, 10.5), (25.5, 10.5))
    assert isinstance(found["mltg"], NoRouteError)
    assert (found["thin"].barrier_area, found["thin"].cost) == pytest.approx((2, 61))


@pytest.mark.parametrize(
    ("method", "path"), [("thin", None), *[("fwla", path) for path in ("mltg", "shirabe", "goncalves", "resample")]]
)
def test_every_method_runs_through_pgr_dijkstra(db, method, path):
    study, ends = study_of(ground("smooth", 3, 2, 50, 60), [2, 1]), [(6, 6), (52, 43)]
    here, there = (study.route(*ends, method=method, wide_path=path, db=url, max_edges=999) for url in (None, db))
    assert there.solver == "pgr_dijkstra"
    assert (there.objective, there.cost) == pytest.approx((here.objective, here.cost))


def test_arrangements_are_ranked_and_keep_their_pins_and_distances():
    costs = np.full((3, 3, 20), 5.0)
    costs[0, 2] = costs[1, 0] = costs[2, 1] = 1
    study, ends = study_of(costs, [1, 1, 1]), [(1.5, 1.5), (11.5, 1.5)]
    ranked = study.arrange(*ends)
    assert next(iter(ranked)) == ("m1", "m2", "m0")
    assert [corridor.cost for corridor in ranked.values()] == pytest.approx([30, 110, 110, 110, 150, 150])
    assert all(tuple(corridor.modes) == order for order, corridor in ranked.items())
    assert list(study.arrange(*ends, pins={"m2": -1}, apart=[("m2", "m0")])) == [("m0", "m1", "m2")]
    assert list(study.arrange(*ends, pins={"m2": -1}, apart=iter([{"m2", "m0"}]))) == [("m0", "m1", "m2")]
    with pytest.raises(InputError, match="No order"):
        study.arrange(*ends, pins={"m0": 1, "m1": -3})
    with pytest.raises(InputError, match="over 720 orders"):
        study_of(np.ones((7, 20, 20)), [1] * 7).arrange(*ends)
