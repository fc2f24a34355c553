"""Which side should each mode be on? Every allowed order is routed, and they are ranked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from corridor_db.errors import CorridorError, InputError
from corridor_db.messages import Message
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground, Result
from corridor_db.routing import route
from corridor_db.routing.what_if.attempts import attempts

MAX_ORDERS, MAX_FREE_MODES = 720, 8
Order = tuple[str, ...]


def orders(names: Order, pins: Mapping[str, int], apart: Sequence[Sequence[str]]) -> list[Order]:
    for name in *pins, *(name for pair in apart for name in pair):
        if name not in names:
            raise InputError(f"There is no mode named {name!r}. The modes are {list(names)}.")
    for name, place in pins.items():
        if not 1 <= abs(place) <= len(names):
            raise InputError(
                f"{name!r} is pinned at {place!r}. Count from 1 on the left or -1 on the right, up to {len(names)}."
            )
    pinned = {(place - (place > 0)) % len(names): name for name, place in pins.items()}
    forbidden = [set(pair) for pair in apart]

    def extend(order: Order) -> Iterator[Order]:
        if len(order) == len(names):
            yield order
        for name in [pinned[len(order)]] if len(order) in pinned else [n for n in names if n not in (*order, *pins)]:
            if {*order[-1:], name} not in forbidden:
                yield from extend((*order, name))

    too_many = len(names) - len(pins) > MAX_FREE_MODES
    if too_many or len(allowed := list(islice(extend(()), MAX_ORDERS + 1))) > MAX_ORDERS:
        raise InputError(
            Message(f"The modes have over {MAX_ORDERS} orders, or over {MAX_FREE_MODES} are free. Give some {{pins}}.")
        )
    if not allowed:
        raise InputError("No order of the modes keeps every pin and every pair apart. Drop one of them.")
    return allowed


def rank(
    problem: Problem, query: GridQuery, allowed: Sequence[Order], progress: Reporter
) -> dict[Order, Result | CorridorError]:
    def route_in(order: Order) -> Result:
        places = [problem.layout.names.index(name) for name in order]
        layout = problem.layout.model_copy(update={"modes": [problem.layout.modes[place] for place in places]})
        arranged = Problem.of(layout, problem.surface._replace(costs=problem.surface.costs[places]))
        # Sharing the study's surface keeps one copy of the rasters alive, not one for each order.
        return replace(route.cheapest(arranged, query, progress), ground=Ground.of(problem))

    problem.require_room("Trying orders of the modes", problem.surface.costs.nbytes)
    tried = attempts({order: partial(route_in, order) for order in allowed}, "Trying orders", progress)
    return dict(sorted(tried.items(), key=lambda item: getattr(item[1], "cost", math.inf)))
