"""The cheapest route for a corridor with graded modes.

One graded mode gets one exact search. Several cannot share one, so each gets its own, and pays in it an equal share of
the terms that do not depend on heights. Any corridor costs at least the sum of those searches' optima, which is the
lower bound. Each of their lines is then given the best profile for every mode, and the cheapest is kept.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from corridor_db.arrays import Costs, Floats, Ints, Point
from corridor_db.design.profiles.ends import Graded, graded_between, graded_modes
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.profiles.on_grid import along_route
from corridor_db.errors import InputError, NoRouteError
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.routing.no_route.sides import sides_of
from corridor_db.routing.terrain.climb import check_climbs, describe_climb
from corridor_db.routing.terrain.effort import note_if_long
from corridor_db.routing.terrain.memory import Fitting, search_within_memory
from corridor_db.search.edges import edges_among
from corridor_db.search.heights.band import route_edges, with_levels
from corridor_db.search.protocol import Band, RouteSearch
from corridor_db.search.reach import joins
from corridor_db.search.solve import tie_weight_for
from corridor_db.spec.profile import Profile


class GradedSearch(RouteSearch):
    """Its route is empty if there is none even on flat ground."""

    def __init__(self, problem: Problem, query: GridQuery, stops: Sequence[Stop], progress: Reporter) -> None:
        self._problem, self._query, self._stops, self._progress = problem, query, stops, progress
        self._modes = graded_modes(problem, stops)
        self.route: Ints = np.empty(0, np.int64)
        self.optimum, self.weighed = math.inf, 0
        self._exact: Fitting | None = None
        """The search that proves the route by itself, if one does."""

    def run(self) -> Self:
        check_climbs(self._problem, self._stops)
        note_if_long(self._problem, self._query, self._stops, self._modes)
        self._progress("Searching with heights", 0)
        if joins(self._problem.graph, [stop.terminals for stop in self._stops], self._progress.tick):
            self._solve()
        self.proven_optimal = self.lower_bound is not None and self.optimum <= self.lower_bound * (1 + 1e-7)
        return self

    def edge_costs(self, edges: Ints) -> Floats:
        """With every mode's best profile along them. It raises `NoProfileError` if a mode has none."""
        works = (along_route(self._problem, mode, edges, self._progress.tick).edge_costs for mode in self._modes)
        return np.asarray(sum(works, edges_among(self._problem.graph, edges)["cost"]))

    def reroute(self, costs: Costs, progress: Reporter) -> tuple[Ints, float] | None:
        self._exact = None
        problem = replace(self._problem, surface=self._problem.surface._replace(costs=costs))
        try:
            # What this search would note is about its own route, and not about the best one.
            with collecting(apart=True, quietly=True):
                edges = GradedSearch(problem, self._query, self._stops, progress).run().route
        except (NoRouteError, InputError):
            # With several graded modes, or short of memory, it may fail where the first search did not.
            return None
        return edges, float(self.edge_costs(edges).sum())

    def band(self, budget: int) -> Band:
        """Its terminals and edges carry levels. Unless one search proved the route, it holds that route alone."""
        if self._exact is not None:
            search = self._exact.search
            return Band(with_levels(search, budget), search.optimum, search.optimum, search.tie_weight)
        levels = along_route(self._problem, self._modes[0], self.route).levels
        edges = route_edges(self._problem.graph, self.route, levels, self.edge_costs(self.route))
        complete_to = self.optimum if self.proven_optimal else self.lower_bound or 0.0
        return Band(edges, self.optimum, complete_to, tie_weight_for(self.optimum))

    def stored_terminals(self, stops: Sequence[Ints], band: Band) -> list[Ints]:
        """They carry levels. Of a via point, they are those that the band's edges start on."""
        graph, first, edges = self._problem.graph, self._modes[0], band.edges["source"]
        count = graph.rows * graph.columns * len(graph.kit.headings)
        ends = zip(first.terminals, first.levels, (stops[0], stops[-1]), strict=True)
        origin, destination = ((levels * count + ids)[np.isin(ids, pinned)] for ids, levels, pinned in ends)
        via = [np.unique(edges[np.isin(edges % count, terminals)]) for terminals in stops[1:-1]]
        return [origin, *via, destination]

    def _solve(self) -> None:
        share, optima, failure = 1 / len(self._modes), [], None
        for number, mode in enumerate(self._modes):
            # Only one search's memory is held at a time.
            self._exact = None
            fitted = self._search(mode, share, number)
            if not len(fitted.search.route):
                raise self._no_route(mode, fitted)
            optima.append(fitted.search.optimum if fitted.is_exact else None)
            try:
                self._consider(fitted)
            except NoProfileError as error:
                failure = failure or error
            self._exact = fitted if fitted.is_exact and share == 1 else None
            del fitted
        if not len(self.route):
            with suppress(NoProfileError, InputError):
                self._consider(self._search(self._strictest(), share, len(self._modes) - 1))
        if not len(self.route):
            raise NoRouteError(
                "Each graded mode has a route of its own, but no line was found that suits them all. One may exist: "
                f"try via points, or bring the modes' limits closer together. On the first line tried: {failure}"
            )
        if None in optima:
            warn(
                "The search with heights does not fit in memory, so it ran on a coarser grid, and then in a strip "
                "around that line. The corridor is not proven optimal, and has no lower bound. For a proof, use a "
                "larger cell size or more memory."
            )
        else:
            self.lower_bound = min(sum(filter(None, optima)), self.optimum)

    def _search(self, mode: Graded, share: float, number: int) -> Fitting:
        step = self._progress.between(number / len(self._modes), (number + 1) / len(self._modes))
        fitted = search_within_memory(self._problem, self._query, self._stops, mode, share, step)
        self.weighed += fitted.search.weighed
        return fitted

    def _consider(self, fitted: Fitting) -> None:
        route = fitted.search.route
        if len(route) and (cost := float(self.edge_costs(route).sum())) < self.optimum:
            self.route, self.optimum = route, cost

    def _strictest(self) -> Graded:
        """The first graded mode, held to the limits of all."""
        profiles = [mode.lattice.profile for mode in self._modes]
        limits = {
            key: min(getattr(each, key) for each in profiles)
            for key in ("max_grade", "max_cut", "max_fill", "max_bridge_height", "max_wall", "max_spread")
        }
        lacking = {
            key: None
            for key in ("bridge_per_km", "tunnel_per_km", "wall_per_m2")
            if any(getattr(each, key) is None for each in profiles)
        }
        profile: Profile = profiles[0].model_copy(
            update=limits | lacking | {"min_cover": max(each.min_cover for each in profiles)}
        )
        return graded_between(self._problem, self._modes[0].lane.model_copy(update={"profile": profile}), self._stops)

    def _where_voids_close(self, mode: Graded) -> Point | None:
        # Every command imports this module, and few get here.
        from scipy import ndimage

        if not (voids := np.isnan(mode.lattice.terrain.heights)).any():
            return None
        costs = self._problem.surface.costs.copy()
        costs[mode.lattice.mode, ndimage.maximum_filter(voids, 3)] = np.inf
        closed = replace(self._problem, surface=self._problem.surface._replace(costs=costs))
        if joins(closed.graph, [stop.terminals for stop in self._stops], self._progress.tick):
            return None
        return sides_of(closed, self._stops, self._progress.tick).place

    def _no_route(self, mode: Graded, fitted: Fitting) -> NoRouteError:
        problem, profile = self._problem, mode.lattice.profile
        if (place := self._where_voids_close(mode)) is not None:
            return NoRouteError(
                f"Voids in the elevation model close the way to {mode.lane.name!r}, near {problem.describe(place)}. It "
                "needs heights for every cell beside its own too. Fill them, for instance with gdal_fillnodata."
            )
        sentences = [
            f"No corridor {'joins' if fitted.is_exact else 'was found, on a coarser grid and in a strip, that joins'} "
            f"{problem.describe_ends(self._query)} within the "
            f"limits of {mode.lane.name!r}, though one does if heights are left out."
        ]
        if climb := describe_climb(problem, mode.lane, self._stops):
            sentences.append(climb)
        if np.isnan(mode.lattice.terrain.heights).any():
            sentences.append("It cannot cross the voids in the elevation model.")
        remedies = ["Raise max_grade, max_cut or max_fill", "allow higher walls", "widen the extent"]
        if mode.lattice.allowed is not None and (mode.lattice.allowed != ANY_WORKS).any():
            sentences.append("Some barriers let it pass only on a bridge or in a tunnel.")
        if len(mode.lattice.surroundings.banks):
            sentences.append("A bridge over one stays above its lower bank, and its height counts from the bed.")
            remedies.append("raise max_bridge_height")
        if problem.graph.tables.crossable.most_passages:
            sentences.append("At some crossings it must keep a headroom or a span.")
            remedies.append("lower the headroom")
        remedies += [f"give a {key}" for key in ("bridge_per_km", "tunnel_per_km") if getattr(profile, key) is None]
        return NoRouteError(" ".join([*sentences, f"{', '.join(remedies)}, or move an end."]))
