"""Where the branches of a tree meet, no mode jumps a line."""

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from corridor_db import Mode, Study
from corridor_db.routing.sites import tree as trees
from tests.crossings.reference import plain_edges
from tests.sites.reference import shapes_of_trees
from tests.support import at, ground, write_raster, write_vector

ROWS, COLUMNS = 17, 19


def crossed(tmp_path, costs, widths, lines, cost, **options):
    rasters = [write_raster(tmp_path / f"{number}.tif", own) for number, own in enumerate(costs)]
    crossings = [{"vector": write_vector(tmp_path / "river.gpkg", lines), "cost": cost, "modes": ["pipe"]}]
    return Study(map(Mode, ("pipe", "road"), rasters, widths), crossings=crossings, **options)


def jumps(tree, lines, mode="pipe"):
    """Count the ends of a mode that a line parts from the centre of the junction or site where they meet another."""
    tips = [
        (branch.centerline.coords[end], branch.modes[mode].centerline.coords[end])
        for branch in tree.branches
        for end in (0, -1)
    ]
    centres = [centre for centre, _ in tips]
    steps = [shapely.LineString(tip) for tip in tips if centres.count(tip[0]) > 1]
    return sum(step.crosses(line) for step in steps for line in lines)


@pytest.mark.parametrize("most_exact", [8, 2])
def test_tree_pays_the_fee_or_goes_round_the_barrier(tmp_path, monkeypatch, most_exact):
    monkeypatch.setattr(trees, "MAX_EXACT_SITES", most_exact)
    sites, land = [at(10, 65), at(50, 50), at(50, 80)], np.ones((2, 90, 60), np.float32)
    river = shapely.LineString([at(29.7, -9), at(29.7, 99)])
    paid = crossed(tmp_path, land, (30, 60), [river], 1e6).tree(sites)
    assert (sum(len(branch.crossings) for branch in paid.branches), paid.proven_optimal) == (1, most_exact == 8)
    study = crossed(tmp_path, land, (30, 60), [shapely.LineString([at(29.7, 10), at(29.7, 99)])], "barrier")
    assert study.tree(sites).cost >= study.route(sites[0], sites[2]).cost * (1 - 1e-9)


def test_site_among_lines_that_cannot_be_a_junction_is_still_joined(tmp_path):
    sites, fence = [at(8, 20), at(25, 20), at(42, 20)], shapely.Point(at(25, 20)).buffer(20)
    for order in sites, sites[1:] + sites[:1]:
        tree = crossed(tmp_path, np.ones((2, 40, 50), np.float32), (30, 90), [fence], 1000).tree(order)
        assert (len(tree.junctions), jumps(tree, [fence.exterior]), tree.proven_optimal) == (1, 0, True)


def cheapest_without_jumps(study, lines, offset, cells):
    """Try every shape of tree, on costs between cells by a plain Dijkstra, with joints that shapely finds clear."""
    graph = study._source.problem().graph
    _, tails, heads, costs = plain_edges(study, [lines])
    headings, directions = len(graph.kit.headings), graph.kit.directions
    steps = np.array([heading.step for heading in graph.kit.headings[:directions]]) * (1, -1)
    to_pipe = offset * steps[:, ::-1] * (-1, 1) / np.hypot(*steps.T)[:, None]
    centres = np.column_stack(at(*np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)[::-1]))[:, None]
    links = shapely.linestrings(np.stack(np.broadcast_arrays(centres, centres + to_pipe), axis=2))
    at_a_joint = np.where(shapely.intersects(shapely.multilinestrings(lines), links), np.inf, 0)
    size = ROWS * COLUMNS * headings

    def to_each_terminal(ends):
        """`ends` has the cost of ending on each cell and heading."""
        cell, heading = np.nonzero(np.isfinite(ends))
        pairs = np.r_[heads, np.full(len(cell), size)], np.r_[tails, cell * headings + heading]
        matrix = sparse.csr_array((np.r_[costs, ends[cell, heading]], pairs), shape=(size + 1,) * 2)
        return dijkstra(matrix, indices=size)[:size].reshape(-1, headings)[:, :directions]

    def from_each_terminal(tree):
        if not isinstance(tree, tuple):
            return to_each_terminal(np.where(np.arange(ROWS * COLUMNS)[:, None] == tree, np.zeros(directions), np.inf))
        both = sum((from_each_terminal(part) + at_a_joint).min(axis=1) for part in tree)
        return to_each_terminal(both[:, None] + at_a_joint)

    return min(from_each_terminal(tree)[cells[0]].min() for tree in shapes_of_trees(cells[1:]))


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize(
    ("seed", "widths", "options"),
    [(1, (20, 50), {}), (2, (100, 90), {}), (3, (30, 60), {"headings": 8, "min_radius": 70}), (4, (10, 100), {})],
)
def test_exact_tree_equals_brute_force_over_clear_joints(tmp_path, monkeypatch, seed, widths, options):
    random = np.random.default_rng(seed)
    a, b, c, d = random.uniform(5, 12, 4)
    lines = [shapely.LineString([at(a, -9), at(b, 30)]), shapely.LineString([at(-9, c), at(30, d)])]
    study = crossed(tmp_path, ground("smooth", seed, 2, ROWS, COLUMNS), widths, lines, 25, **options)
    inner = [row * COLUMNS + column for row in range(4, ROWS - 4) for column in range(4, COLUMNS - 4)]
    for count in 3, 4, 4:
        cells = random.choice(inner, count, replace=False).tolist()
        sites = [at(cell % COLUMNS, cell // COLUMNS) for cell in cells]
        best, tree = cheapest_without_jumps(study, lines, widths[1] / 2, cells), study.tree(sites)
        assert (tree.cost, tree.proven_optimal, jumps(tree, lines)) == (pytest.approx(best, rel=1e-7), True, 0)
        with monkeypatch.context() as patch:
            patch.setattr(trees, "MAX_EXACT_SITES", 2)
            good = study.tree(sites)
        assert good.lower_bound <= best * (1 + 1e-9) <= good.cost * (1 + 1e-7)
        assert jumps(good, lines) == 0
