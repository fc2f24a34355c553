"""A new cost term is one class, and then counts everywhere."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from psycopg import errors

from corridor_db import InputError, costs
from corridor_db.costs.term import Placements
from corridor_db.inputs.vectors.vector_files import read_features
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.stops import stops_of
from corridor_db.progress import Reporter
from tests.conftest import session
from tests.costs.toll import Toll, toll_along
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, SUBMIT, ended, hills, worker  # noqa: F401
from tests.support import all_weights, at, distances, ground, layouts, seeds, study_of

WITH_TOLL = f"sys.path.insert(0, {__file__.split('tests/')[0]!r}); from corridor_db import costs; from tests.costs.toll import Toll; costs.TERMS.append(Toll)"


class BoundedToll(Toll):
    def lower_bounds(self, rows, columns):
        pieces = np.arange(len(self.kit.pieces))
        return self.weights(Placements(np.full_like(pieces, columns.start), 0 * pieces, pieces))


@pytest.fixture
def toll(monkeypatch):
    monkeypatch.setattr(costs, "TERMS", [*costs.TERMS, Toll])


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("kind", [Toll, BoundedToll])
@settings(max_examples=settings().max_examples // 4)
@given(layouts(), st.sampled_from(["smooth", "zero", "noise"]), seeds)
def test_route_with_a_new_term_equals_a_plain_dijkstra_on_every_edge(kind, layout, land, seed):
    widths, options = layout
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(costs, "TERMS", [*costs.TERMS, kind])
        study = study_of(ground(land, seed, len(widths), 70, 140), widths, **options)
        corridor, problem = study.route((125.5, 60.5), (120.5, 9.5)), study._source.problem()
    ids, source, target, weights = all_weights(problem.graph)
    cells, pieces = np.divmod(ids, len(problem.kit.pieces))
    for number, piece in enumerate(problem.kit.pieces):
        tolls = np.array([toll_along(piece.centerline + np.array([column, 0])) for column in range(140)])
        weights[pieces == number] += tolls[cells[pieces == number] % 140]
    origin, destination = stops_of(problem, GridQuery((125.5, 9.5), (120.5, 60.5)), Reporter())
    best = distances(problem.graph, origin.terminals, edges=(ids, source, target, weights))[destination.terminals].min()
    assert (corridor.cost, corridor.proven_optimal) == (pytest.approx(best, rel=1e-8), True)
    assert corridor.costs["toll"] == pytest.approx(toll_along(corridor.centerline.coords))


def test_new_term_gives_one_route_and_costs_in_process_through_pgr_dijkstra_and_from_a_worker(
    own_db,
    tmp_path,
    worker,  # noqa: F811
    request,
):
    without = hills(tmp_path).route(ORIGIN, DESTINATION)
    request.getfixturevalue("toll")
    study = hills(tmp_path)
    expected = study.route(ORIGIN, DESTINATION)
    assert list(expected.costs) == ["land", "bends", "length", "toll"]
    assert sum(expected.costs.values()) == expected.cost
    assert not expected.centerline.equals(without.centerline)
    assert study.price(expected.centerline).costs == pytest.approx(expected.costs)

    expected.to_file(tmp_path / "a.gpkg")
    written = read_features(str(tmp_path / "a.gpkg"), "centerline", attribute="toll_cost")
    assert written.values.tolist() == [expected.costs["toll"]]

    def assert_same(cost, terms, proven, shape):
        assert (cost, terms, proven) == (pytest.approx(expected.cost), pytest.approx(expected.costs), True)
        assert shape.symmetric_difference(expected.footprint).area < 1e-3

    stored = study.route(ORIGIN, DESTINATION, db=own_db, name="band", max_edges=500)
    assert stored.solver == "pgr_dijkstra"
    assert_same(stored.cost, stored.costs, stored.proven_optimal, stored.footprint)
    study.load("whole", own_db)
    study.load("hills", own_db, network=False)
    with session(own_db) as ask:
        for name in "band", "whole":
            rows = ask(f"SELECT * FROM corridor.route(%s, {ENDS})", name)
            shape = shapely.union_all(shapely.from_wkb([row.geom for row in rows]))
            assert_same(rows[0].total_cost, rows[0].costs, rows[0].proven_optimal, shape)
            assert ask(f"SELECT max(agg_cost) FROM corridor.path(%s, {ENDS})", name) == [
                (pytest.approx(expected.cost),)
            ]
        ask(f"SELECT corridor.save('band', {ENDS})")
        number = ask(SUBMIT)[0].id
        assert worker(own_db, "--drain", first=WITH_TOLL).wait(90) == 0
        saved = ask("SELECT * FROM corridor.saved_route ORDER BY id")
        assert [row.request_id for row in saved] == [None, number]
        for row in saved:
            assert_same(row.cost, row.costs, row.proven_optimal, shapely.from_wkb(row.geom))

        number = ask(SUBMIT)[0].id
        worker(own_db)
        assert "the cost term 'toll', which this worker lacks" in ended(ask, number).error
        for call in f"price('band', ST_MakeLine({ENDS}))", "polygons('band', '{0, 16}')":
            with pytest.raises(errors.FeatureNotSupported, match=r"(?s)its cost includes toll.*corridor-db price"):
                ask(f"SELECT * FROM corridor.{call}")


def test_what_ifs_count_a_new_term_or_refuse_it_by_name(toll, tmp_path):
    study = hills(tmp_path)
    best = study.route(ORIGIN, DESTINATION, alternatives=2, max_extra=90)
    through = study.route(ORIGIN, DESTINATION, via=at(40, 10))
    thin = study.route(ORIGIN, DESTINATION, method="thin")
    for corridor in best.alternatives[0], through, thin:
        assert corridor.cost > best.cost
        assert corridor.costs["toll"] == pytest.approx(study.price(corridor.centerline).costs["toll"])
    with pytest.raises(InputError, match="zone cannot be combined with the cost term 'toll'"):
        study.zone(ORIGIN, DESTINATION)


def test_sql_totals_are_sums_of_the_stored_edge_costs(own_db, tmp_path):
    expected = hills(tmp_path).route(ORIGIN, DESTINATION, db=own_db, name="hills", max_edges=1)
    with session(own_db) as ask:
        assert ask(f"SELECT costs FROM corridor.route('hills', {ENDS})")[0].costs == pytest.approx(expected.costs)
        ask("UPDATE corridor.edge SET cost = 2 * cost")
        row = ask(f"SELECT * FROM corridor.route('hills', {ENDS})")[0]
    assert (row.total_cost, row.proven_optimal) == (pytest.approx(2 * expected.cost), False)
    assert row.costs == pytest.approx(expected.costs | {"other": expected.cost})
