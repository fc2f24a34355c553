"""Real rasters, against the costs that a separate implementation found."""

from dataclasses import replace

import pytest
import shapely

from corridor_db import Mode, Study
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.problem.grid_query import GridQuery
from corridor_db.progress import Reporter
from corridor_db.routing import route

CASES = range(14)


def study_for(shared, case):
    return Study([Mode(m["name"], shared / m["raster"], m["width"]) for m in case["modes"]], geometry=case["geometry"])


def test_every_case_is_run(expected_routes):
    assert len(expected_routes) == len(CASES)


@pytest.mark.mostly_slow(4)
@pytest.mark.parametrize("number", CASES)
def test_cost_matches_in_process_and_through_sql_with_the_same_polygons(shared, expected_routes, db, number):
    case = expected_routes[number]
    study = study_for(shared, case)
    here = study.route(case["origin"], case["destination"])
    there = study.route(case["origin"], case["destination"], db=db, max_edges=20_000)
    assert (here.solver, there.solver) == ("in-process", "pgr_dijkstra")
    assert (there.cost, here.proven_optimal, there.proven_optimal) == (pytest.approx(here.cost), True, True)
    cost, problem = here.cost, study._source.problem()
    if problem.kit.is_sharp:
        # The other implementation has only gentle turns.
        assert cost < case["cost"]
        gentle = replace(problem, kit=true_width_kit(problem.kit.headings[0].widths))
        ends = problem.surface.grid.to_grid(shapely.LineString([case["origin"], case["destination"]])).coords
        cost = route.cheapest(gentle, GridQuery(*ends), Reporter()).cost
    assert cost == pytest.approx(case["cost"], rel=1e-6)
    for name, strip in here.modes.items():
        assert shapely.hausdorff_distance(strip.polygon, there.modes[name].polygon) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 7])
def test_cost_matches_on_a_whole_network(shared, expected_routes, db, sql, number):
    case = expected_routes[number]
    study_for(shared, case).load("whole hood", db)
    rows = sql(
        "SELECT * FROM corridor.route('whole hood', ST_Point(%s, %s), ST_Point(%s, %s))",
        *case["origin"],
        *case["destination"],
    )
    assert sum(row.cost for row in rows) == pytest.approx(case["cost"], rel=1e-6)
    assert rows[0].proven_optimal
