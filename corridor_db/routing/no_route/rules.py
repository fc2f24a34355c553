"""Whether it is the slopes or the crossings that leave no route, and not the barriers."""

from dataclasses import replace

import numpy as np
import shapely

from corridor_db.costs.crossings import Crossings
from corridor_db.costs.slopes import SlopeTerm
from corridor_db.costs.term import KernelTerm
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.routing.no_route.sides import Sides
from corridor_db.search.reach import joins


def without_rules(problem: Problem) -> Problem:
    """With no slopes and nothing to cross, however it is laid out again."""
    if not any(isinstance(term, KernelTerm) for term in problem.terms):
        return problem
    layout = problem.layout.model_copy(
        update={"modes": [mode.model_copy(update={"slopes": None}) for mode in problem.layout.modes]}
    )
    return replace(problem, layout=layout, surface=problem.surface._replace(lines=None))


def closing_rules(problem: Problem, stops: list[Stop], sides: Sides, progress: Reporter) -> list[str]:
    """Sentences on which rules to relax, given that a route exists without any."""

    def gets_through(trial: Problem) -> bool:
        return joins(trial.graph, [stop.terminals for stop in stops], progress.tick)

    kinds, lines = [type(term) for term in problem.terms], problem.surface.lines
    sentences = []
    if SlopeTerm in kinds and (lines is None or gets_through(replace(without_rules(problem), surface=problem.surface))):
        sentences.append(_closing_slopes(problem))
    if lines is not None and Crossings in kinds:
        place = shapely.Point(sides.place)
        for number, layer in enumerate(lines.layers):
            others = replace(lines, layers=lines.layers[:number] + lines.layers[number + 1 :])
            surface = problem.surface._replace(lines=others if others.layers else None)
            if len(layer.shapes) and gets_through(replace(problem, surface=surface)):
                nearest = shapely.distance(layer.shapes, place).argmin()
                why = "a barrier. Give it a cost"
                if layer.costs[nearest] < np.inf:
                    why = f"one that the corridor cannot meet at {layer.min_angle:g}°. Lower its min_angle"
                sentences.append(f"The way is closed by {layer.name}: its feature {layer.features[nearest]} is {why}.")
    return sentences or [
        "The way is closed by several rules together. Relax the slopes' barriers and the least angles."
    ]


def _closing_slopes(problem: Problem) -> str:
    barred = [repr(mode.name) for mode in problem.layout.modes if mode.slopes and mode.slopes.has_barrier]
    causes = {f"slopes that are barriers to {' or '.join(barred)}": "give those slopes a cost"} if barred else {}
    if problem.surface.terrain is not None and np.isnan(problem.surface.terrain.heights).any():
        causes["voids in the elevation model"] = "fill the voids"
    return f"The way is closed by {', or by '.join(causes)}. To get through, {' or '.join(causes.values())}."
