import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.sites.reference import centre, costs_from, graph_of
from tests.support import GROUNDS, all_weights, at, ground, layouts, seeds, study_of, write_vector


@pytest.mark.parametrize("kind", GROUNDS)
@settings(max_examples=2)
@given(layouts(), seeds)
def test_each_corridor_is_that_sites_own_route(kind, layout, seed):
    widths, options = layout
    study, random = study_of(ground(kind, seed, len(widths), 70, 100), widths, **options), np.random.default_rng(seed)
    targets = [shapely.LineString([(5, 5), (8, 60)]), *random.uniform(8, (92, 62), (2, 2))]
    for site, corridor, reason in study.connect(random.uniform(0, (100, 70), (5, 2)), to_any=targets).sites:
        if corridor is None:
            with pytest.raises(NoRouteError if "No corridor joins" in reason else InputError):
                study.route(site.shape, to_any=targets)
        else:
            own = study.route(site.shape, to_any=targets)
            assert (corridor.cost, corridor.proven_optimal) == (pytest.approx(own.cost, rel=1e-7), True)
            assert corridor.origin_moved == own.origin_moved
            if kind in ("smooth", "noise", "maze"):
                assert (corridor.centerline, corridor.destination_feature) == (own.centerline, own.destination_feature)


def test_site_with_no_corridor_gets_its_reason_and_the_rest_go_on():
    costs = np.ones((1, 60, 90))
    costs[0, :, 60:63], costs[0, :20, :20], costs[0, 40:, 30] = np.inf, np.inf, 1e12
    costs[0, 40, :31] = 1e12
    sites = [(80, 30), (8, 52), (200, 5), (40.4, 30.3), (50, 50), (10, 10)]
    found = study_of(costs, [2]).connect(sites, (40.5, 30.5))
    reasons = [connection.reason and connection.reason[:18] for connection in found.sites]
    assert reasons == [
        "No corridor joins ",
        "It is blocked for ",
        "It is outside the ",
        "It lies on the tar",
        None,
        None,
    ]
    assert 1e12 < found.sites[5].corridor.cost < 3e12
    assert found.cost == sum(connection.corridor.cost for connection in found.sites[4:])
    assert "There is no corridor for 4 of the 6 sites: #1, #2, #3, #4." in found.notes


@settings(max_examples=16)
@given(layouts(), st.sampled_from(list(GROUNDS)), seeds)
def test_reach_equals_a_plain_dijkstra_from_the_cheapest_source(layout, kind, seed):
    widths, options = layout
    costs = ground(kind, seed, len(widths), 70, 90)
    cells = [(15, 20), (70, 21), (44, 49)]
    for column, row in cells:
        near = costs[:, row - 9 : row + 10, column - 9 : column + 10]
        near[np.isinf(near)] = 1
    study = study_of(costs, widths, **options)
    graph = graph_of(study)
    found, edges = study.reach(from_any=[centre(graph, *cell) for cell in cells]), all_weights(graph)
    each = np.array([costs_from(graph, [cell], edges) for cell in cells])
    best, tolerance = each.min(axis=0), {"rtol": 1e-4, "atol": 1e-3 * graph.typical_step}
    np.testing.assert_allclose(found.costs, best, **tolerance)
    assert ((found.served_by == 0) == np.isinf(best)).all()
    np.testing.assert_allclose(
        np.take_along_axis(each, np.maximum(found.served_by - 1, 0)[None], 0)[0], best, **tolerance
    )


def test_reach_is_nothing_inside_a_source_and_keeps_out_of_avoided_areas():
    study, town = study_of(np.ones((1, 90, 120)), [2]), shapely.box(5, 5, 70, 85)
    found = study.reach(town, avoid=shapely.box(90, 30, 100, 60))
    assert (found.costs[5:85, 5:70] == 0).all()
    assert np.isinf(found.costs[31:59, 91:99]).all()
    assert found.costs[45, 110] == pytest.approx(
        study.route(town, (110.5, 44.5), avoid=shapely.box(90, 30, 100, 60)).cost
    )


def test_study_of_vectors_alone_takes_its_grid_from_the_sites(tmp_path):
    forest = write_vector(tmp_path / "forest.gpkg", [shapely.Point(at(20, 20)).buffer(200)])
    study = Study([Mode("line", [{"vector": forest, "value": 9, "outside": 1}], 30, unit="ha")], cell_size=30)
    sites = [at(-60, 20), at(20, 90), at(100, 25)]
    assert all(connection.corridor for connection in study.connect(sites[:2], sites[2]).sites)
    assert study.tree([*sites, at(20, -80)]).proven_optimal


def test_loops_near_a_site_are_noted():
    study, sites = study_of(np.ones((1, 90, 90)), [2], min_radius=20), [(45.5, 45.5), (46.5, 55.5)]
    (note,) = (note for note in study.route(*sites).notes if "may loop" in note)
    assert note in study.connect(sites[:1], sites[1]).sites[0].corridor.notes
    assert note in study.tree(sites).branches[0].notes
    assert "without a loop" in study.reach(sites[0]).notes[-1]
