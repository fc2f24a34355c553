"""One tree of corridors that joins all the sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.machine import free_memory
from corridor_db.messages import cost_text, distance_text
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import NO_COORDINATES, Spot, listed, region_of
from corridor_db.problem.stops import Stop, note_moved, stops_of
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground
from corridor_db.results.sets import RouteSet
from corridor_db.routing import route
from corridor_db.routing.route_notes import note_if_looping, note_if_swamped
from corridor_db.search.ends import picked
from corridor_db.search.sides import closed_headings, has_lines, is_on_a_line
from corridor_db.search.sites import exact_tree
from corridor_db.search.sites.cells import Choices, Closed, all_weights_bytes
from corridor_db.search.sites.exact_tree import Branch, ExactTree
from corridor_db.search.sites.grown_tree import GrownTree
from corridor_db.search.sites.tree_bound import tree_bound

MAX_SITES, MAX_EXACT_SITES = 100, 8


def check_sites(sites: Sequence[Site]) -> None:
    if sum(site.has_coordinates for site in sites) < 2:
        raise InputError("A tree needs at least two sites with coordinates. Give more.")
    if wide := [site for site in sites if shapely.get_num_coordinates(site.shape) > 1]:
        raise InputError(
            f"Each site of a tree is one point, and these are not: {listed(wide)}. "
            "Give a point for each, such as its centroid, or use connect."
        )


def find_tree(problem: Problem, sites: Sequence[Site], query: GridQuery, progress: Reporter) -> RouteSet:
    """`query` has the areas to avoid, for saying why there is no route."""
    problem.refuse_local_terms("tree")
    problem.require_room("A tree", 0, whole=True)
    reasons = {site.number: NO_COORDINATES for site in sites if not site.has_coordinates}
    if placeless := [site for site in sites if site.number in reasons]:
        notes.warn(f"The tree leaves out the sites that have no coordinates: {listed(placeless)}.")
    spots, choices = _placed(problem, [site for site in sites if site.has_coordinates], progress)
    closed = closed_headings(problem.graph)
    grown = GrownTree(problem.graph, choices, closed, progress)
    if grown.unjoined:
        raise _no_tree(problem, spots, grown.unjoined, query, progress)
    branches, bound = _best(problem, choices, closed, grown, progress)

    grid, junctions, corridors = problem.surface.grid, list[Site](), {}
    for number, branch in enumerate(branches, 1):
        # A site that is served from one side of its line leaves its other cells free for junctions.
        is_fork = sum(other.start == branch.end for other in branches) > 1
        if branch.end not in spots or (is_fork and _is_met_elsewhere(branch.end, spots, branches)):
            point = branch.end % grid.columns + 0.5, branch.end // grid.columns + 0.5
            name, shape = f"Junction {len(junctions) + 1}", grid.to_map(shapely.Point(point))
            junctions.append(Site(number=sites[-1].number + len(junctions) + 1, name=name, shape=shape))
            spots[branch.end] = Spot(junctions[-1], point, 0)
        start, end = spots[branch.start], spots[branch.end]
        stops = [Stop(spot.point, None, branch.edges[:0], spot.moved) for spot in (start, end)]
        drawn = route.result_of(problem, stops, route.Solved(branch.edges.tolist(), proven_optimal=bound is None))
        with notes.collecting(apart=True, quietly=True) as noted:
            note_if_looping(problem, [start.point, end.point], branch.edges)
        corridors[number] = replace(drawn, notes=noted, origin_feature=start.site, destination_feature=end.site)
    note_if_swamped(problem.graph, [edge for branch in branches for edge in branch.edges.tolist()])
    if len(branches) > 1 and (problem.layout.centre_radius or problem.layout.bend_cost):
        notes.warn(
            "Branches meet at any heading. Their corners at sites and junctions keep no min_radius, "
            "and pay no bend_cost."
        )
    if grown.spanning_cost is None:
        notes.warn("Separate corridors cannot join these sites, since some ways are only open from a junction.")
    cost = sum(corridor.cost for corridor in corridors.values())
    return RouteSet(
        kind="tree",
        sites=sites,
        ground=Ground.of(problem),
        corridors=corridors,
        reasons=reasons,
        others=junctions,
        proven_optimal=bound is None,
        lower_bound=cost if bound is None else min(bound, cost),
        spanning_cost=grown.spanning_cost,
    )


def _is_met_elsewhere(cell: int, spots: dict[int, Spot], branches: Sequence[Branch]) -> bool:
    ends = {end for branch in branches for end in (branch.start, branch.end)} - {cell}
    return any(spots.get(end) is spots[cell] for end in ends)


def _best(
    problem: Problem, cells: Choices, closed: Closed, grown: GrownTree, progress: Reporter
) -> tuple[list[Branch], float | None]:
    """Its branches, and a lower bound unless it is proven."""
    graph = problem.graph
    if len(cells) == 2 or not grown.cost:
        return grown.branches, None
    room = free_memory(held=graph.costs.nbytes) - 4 * problem.kit.directions * graph.rows * graph.columns
    bound, needed = None, exact_tree.bytes_for(graph, len(cells))
    if len(cells) > MAX_EXACT_SITES:
        why = f"The exact search takes up to {MAX_EXACT_SITES} sites"
    elif needed > 0.7 * room:
        why = f"The exact search would need {needed / 0.7e9:,.2f} GB more memory. A larger cell size would allow it"
    else:
        exact = ExactTree(graph, cells, closed, grown.cost, progress)
        if exact.branches is not None:
            return exact.branches, None
        why, bound = "Too many trees cost nearly the same to tell them apart", exact.lower_bound
        del exact
    grown.improve()
    if not grown.cost:
        return grown.branches, None
    if bound is None and all_weights_bytes(graph) < room:
        # Going from the tips inwards gives a little more.
        order = {branch.end: -number for number, branch in enumerate(grown.branches, 1)}
        tips_first = sorted(cells[1:], key=lambda choices: min(order.get(cell, 0) for cell in choices))
        bound = tree_bound(graph, [cells[0], *tips_first], grown.cost, progress)
    gap = (
        f"None costs less than {cost_text(bound)}, which is {max(1 - bound / grown.cost, 0):.1%} less" if bound else ""
    )
    notes.warn(f"This tree is not proven optimal. {why}. {gap or 'There is too little memory for a bound above 0'}.")
    return grown.branches, bound or 0.0


def _placed(problem: Problem, sites: Sequence[Site], progress: Reporter) -> tuple[dict[int, Spot], Choices]:
    """Find each site's cells, and the spot that each of those stands for. Sites on one cell count as one."""
    spots, choices = dict[int, Spot](), list[list[int]]()
    graph, size, faults = problem.graph, problem.surface.grid.cell_size, []
    for place, site in enumerate(sites):
        region = region_of(problem, [site], range(problem.kit.directions), progress, leaving=not place, role="node")
        if region.unusable:
            faults.append(f"The tree cannot reach {site.name}. {region.unusable[site.number]}")
            continue
        spot, terminals = region.spot_at(region.terminals[0]), region.terminals[:1]
        if has_lines(graph) and not spot.moved and is_on_a_line(graph, spot.point):
            # The tree may stop on either side of the line, and far enough back that no mode crosses it.
            terminals = np.r_[region.terminals, picked(graph, spot.point, range(problem.kit.directions))]
        cells = np.unique(terminals // len(problem.kit.headings)).tolist()
        if shared := [spots[cell].site for cell in cells if cell in spots]:
            notes.warn(
                f"{site.name} shares a cell of {distance_text(size)} with {shared[0].name}, so the same branch serves "
                "both."
            )
            continue
        spots |= dict.fromkeys(cells, spot)
        choices.append(cells)
        if spot.moved:
            note_moved(site.name, spot.moved * size)
    if faults:
        raise InputError(f"{' '.join(faults)} Move each such site, or leave it out.")
    if len(choices) < 2:
        raise InputError(f"The sites all coincide on cells of {distance_text(size)}. Give some that lie further apart.")
    return spots, choices


def _no_tree(
    problem: Problem, spots: dict[int, Spot], unjoined: Choices, query: GridQuery, progress: Reporter
) -> route.UnexplainedError:
    first, lost = next(iter(spots.values())), [spots[cells[0]] for cells in unjoined]
    error = route.UnexplainedError("Barriers, avoided areas or the border leave no way wide enough.")
    error.preface = f"No tree was found that joins {listed([spot.site for spot in lost])} to {first.site.name}. "
    query = query._replace(origin=first.point, destination=lost[0].point)
    with notes.collecting(apart=True, quietly=True):
        error.asked = problem, query, stops_of(problem, query, progress)
    return error
