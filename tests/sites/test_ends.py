"""Ends that are lines, polygons or whole layers."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.sites.reference import centre, costs_from, graph_of
from tests.support import at, converted, ground, layouts, seeds, study_of, write_raster, write_vector


def cells_under(shape, graph):
    cells = np.array(list(np.ndindex(graph.columns, graph.rows)))
    (x, y), half = centre(graph, *cells.T), 0.5 - 1e-7
    return cells[shapely.intersects(shapely.box(x - half, y - half, x + half, y + half), shape)].tolist()


@settings(max_examples=10)
@given(layouts(), seeds)
def test_route_between_a_polygon_and_a_line_is_the_cheapest_between_their_cells(layout, seed):
    widths, options = layout
    study = study_of(ground("smooth", seed, len(widths), 60, 90), widths, **options)
    graph, random = graph_of(study), np.random.default_rng(seed)
    town = shapely.Point(random.uniform(15, 25, 2)).buffer(random.uniform(2, 9))
    railway = shapely.LineString(random.uniform((60, 5), (85, 55), (4, 2)))
    costs = costs_from(graph, cells_under(town, graph))
    corridor = study.route(town, railway)
    assert corridor.cost == pytest.approx(
        min(costs[row, column] for column, row in cells_under(railway, graph)), rel=1e-7
    )
    assert corridor.proven_optimal
    assert shapely.get_point(corridor.centerline, -1).distance(railway) < 1.5


def test_corridor_leaves_a_large_polygon_where_that_is_cheapest():
    study = study_of(ground("smooth", 3, 1, 90, 130), [6])
    graph, county = graph_of(study), shapely.box(4.2, 4.2, 80.3, 85.1)
    expected = costs_from(graph, cells_under(county, graph))[30, 120]
    assert study.route(county, centre(graph, 120, 30)).cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"via": [(40, 50)]}, {"start_heading": "N", "end_heading": "S"}])
def test_any_of_several_is_the_least_of_the_separate_routes(options):
    study = study_of(ground("smooth", 2, 2, 70, 100), [1, 2])
    origins = [(10.2, 12.7), shapely.Point(12, 55), shapely.LineString([(20, 25), (22, 35)])]
    targets = [(90, 15), shapely.box(80, 50, 85, 56), (70.5, 30.5)]
    separate = {
        (first, second): study.route(origin, target, **options)
        for first, origin in enumerate(origins, 1)
        for second, target in enumerate(targets, 1)
    }
    best = min(separate, key=lambda pair: separate[pair].cost)
    corridor = study.route(from_any=origins, to_any=targets, **options)
    assert (corridor.origin_feature.number, corridor.destination_feature.number) == best
    assert corridor.centerline == separate[best].centerline
    as_one = shapely.GeometryCollection([shapely.Point(targets[0]), targets[1], shapely.Point(targets[2])])
    assert study.route(origins[best[0] - 1], as_one, **options).destination_feature.number == best[1]


@pytest.fixture
def study(tmp_path):
    costs = np.ones((60, 80))
    costs[45:, 60:] = np.inf
    return Study([Mode("road", write_raster(tmp_path / "road.tif", costs), 60)])


@pytest.fixture
def substations(tmp_path):
    shapes = [shapely.Point(at(*cell)) for cell in [(500, 5), (70, 55), (70, 10), (40, 50), (50, 8)]]
    shapes = [converted(shape, 32610, 4326) for shape in shapes]
    names = ["Far", "Lake", "East", "South", "North"]
    return write_vector(tmp_path / "substations.gpkg", shapes, "EPSG:4326", SUB_NAME=names, kv=[1, 2, 3, 4, 5])


def test_result_names_the_feature_and_those_left_out(study, substations):
    corridor = study.route(at(5, 8), to_any=substations)
    assert corridor.to_dict()["destination_feature"] == {
        "number": 5,
        "name": "North",
        "attributes": {"SUB_NAME": "North", "kv": 5},
    }
    assert corridor.origin_feature is None
    assert "2 of the 5 destinations are blocked or outside the grid, and left out: Far, Lake." in corridor.notes
    assert study.route(at(5, 8), to_any={"file": substations, "where": "kv < 5"}).destination_feature.name == "South"


def test_alternatives_alignments_and_the_zone_keep_the_choice(study, substations):
    corridor = study.route(at(5, 8), to_any=substations, alternatives=3, max_extra=60, max_shared=20, align=True)
    assert corridor.destination_feature.name == "North"
    for other in corridor.alternatives:
        assert shapely.get_point(other.centerline, -1).distance(other.destination_feature.shape) < 1e-3
    zone = study.zone(at(5, 8), to_any=substations).values
    assert zone[48, 38] < 25 < study.zone(at(5, 8), at(50, 8)).values[48, 38]


def test_file_of_one_line_is_an_end_and_one_of_several_needs_a_choice(study, tmp_path):
    lines = [shapely.LineString([at(column, -50), at(column, 40)]) for column in (50, 30)]
    one, two = write_vector(tmp_path / "one.gpkg", lines[:1]), write_vector(tmp_path / "two.gpkg", lines)
    assert study.route(at(5, 8), one).length == pytest.approx(45 * 30)
    assert study.route(at(5, 8), {"file": two, "number": 2}).destination_feature.number == 2
    with pytest.raises(InputError, match="use to_any"):
        study.route(at(5, 8), two)


def test_argument_replaces_the_other_kind_of_end_in_a_study_file(study, substations, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        f'[route]\nfrom = {{ wkt = "{shapely.LineString([at(5, 5), at(5, 30)])}" }}\nto_any = "substations.gpkg"\n'
        '[[modes]]\nname = "road"\nwidth = 60\nraster = "road.tif"\n'
    )
    assert Study.from_file(path).route().destination_feature.name == "South"
    assert Study.from_file(path).route(destination=at(20, 20)).length == pytest.approx(15 * 30)


def test_end_inside_an_avoided_area_is_not_used():
    study, park = study_of(np.ones((1, 60, 90)), [2]), shapely.box(5, 5, 50, 40)
    corridor = study.route(
        shapely.LineString([(15, 10), (15, 55)]), shapely.LineString([(40, 10), (40, 38), (70, 55)]), avoid=park
    )
    assert corridor.footprint.intersection(park).area < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"destination": shapely.Point(at(5, 8)).buffer(900)}, "meet on cells of 30 m"),
        ({"to_any": [at(40, 8), at(5, 8)]}, "#2 and .* meet"),
        ({"to_any": [at(70, 55)]}, "No corridor can end on the destination #1. It is blocked for 'road'"),
        ({"to_any": [(-122.99, 45.15)]}, 'add crs="EPSG:4326"'),
        ({"to_any": []}, "has no features"),
        ({"to_any": [at(40, 8)] * 10_001}, "the limit here is 10,000"),
        ({"to_any": [at(40, 8)], "destination": at(40, 8)}, "Both to and to_any"),
        ({"to_any": [at(40, 8)], "method": "thin"}, "The thin method cannot be combined"),
        ({"destination": {"wkt": "LINE (1 2)"}}, "is not WKT"),
    ],
)
def test_bad_end_is_refused_with_its_cause(study, arguments, message):
    with pytest.raises(InputError, match=message):
        study.route(at(5, 8), **arguments)


def test_closed_way_to_every_target_is_explained():
    costs = np.ones((1, 40, 60))
    costs[0, :, 30] = np.inf
    with pytest.raises(NoRouteError, match=r"No corridor joins 5,20 and any of the 2 destinations. .* closed to 'm0'"):
        study_of(costs, [2]).route((5, 20), to_any=[(50, 10), shapely.box(45, 25, 50, 30)])


@pytest.mark.parametrize("heading", [None, 45, 90])
def test_small_polygon_costs_no_more_than_a_point_in_it_in_the_papers_geometry(heading):
    study = study_of(np.ones((2, 40, 40)), [1, 3], geometry="paper")
    for point in (20.1, 20.1), (20.9, 20.9), (20.1, 20.9), (20.9, 20.1):
        for end in (35.5, 35.5), (5.5, 35.5):
            costs = [
                study.route(start, end, start_heading=heading).cost
                for start in (shapely.Point(point).buffer(0.09), point)
            ]
            assert costs[0] <= costs[1] + 1e-6
