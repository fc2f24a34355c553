"""Which side should each mode be on? Every allowed order is routed, and they are ranked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from corridor_db.errors import CorridorError, InputError
from corridor_db.methods import mltg
from corridor_db.methods.baselines import attempts
from corridor_db.methods.problem import Problem, Request
from corridor_db.methods.result import Result
from corridor_db.progress import Progress

MAX_ORDERS, MAX_FREE_MODES = 720, 8
Order = tuple[str, ...]


def orders(names: Order, pins: Mapping[str, int], apart: Sequence[Sequence[str]]) -> list[Order]:
    for name in *pins, *(name for pair in apart for name in pair):
        if name not in names:
            raise InputError(f"There is no mode named {name!r}. The modes are {list(names)}.")
    for name, place in pins.items():
        if not isinstance(place, int) or not 1 <= abs(place) <= len(names):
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
    if too_many or len(found := list(islice(extend(()), MAX_ORDERS + 1))) > MAX_ORDERS:
        raise InputError(
            f"The modes have over {MAX_ORDERS} orders, or over {MAX_FREE_MODES} are free. Pin some with --pin."
        )
    if not found:
        raise InputError("No order of the modes keeps every pin and every pair apart. Drop one of them.")
    return found


def rank(
    problem: Problem, request: Request, allowed: Sequence[Order], progress: Progress
) -> dict[Order, Result | CorridorError]:
    def route(order: Order) -> Result:
        places = [problem.layout.names.index(name) for name in order]
        layout = replace(problem.layout, names=order, widths=tuple(problem.layout.widths[place] for place in places))
        arranged = Problem(layout, problem.surface._replace(costs=problem.surface.costs[places]))
        arranged, trip = arranged.posed(request)
        result = mltg.draw(arranged, trip, mltg.solve(arranged, trip, progress))
        # Sharing the study's surface keeps one copy of the rasters alive, not one for each order.
        modes = {name: replace(strip, _layer=places[strip._layer]) for name, strip in result.modes.items()}
        return replace(result, modes=modes, _surface=problem.surface)

    found = attempts({order: partial(route, order) for order in allowed}, "Trying orders", progress)
    return dict(sorted(found.items(), key=lambda item: getattr(item[1], "cost", math.inf)))
