"""Giving a corridor its towers, in place of the searches' estimate of them.

This comes after the design stages, since towers keep off what the other modes build. And it is done only for a
corridor that has been chosen: the searches try many that no towers need fit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

from corridor_db.costs.towers import TowerEstimate
from corridor_db.design.crossings import Crossing
from corridor_db.design.overhead.failures import NoTowersError, explain_failure
from corridor_db.design.overhead.records import clearance_at, list_towers
from corridor_db.design.overhead.survey import rules_of, survey_line
from corridor_db.design.quantities import Quantity
from corridor_db.messages import Message
from corridor_db.palette import counted
from corridor_db.problem.problem import Problem
from corridor_db.progress import Tick
from corridor_db.results.result import Result
from corridor_db.results.towers import Tower, TowerSpan
from corridor_db.search.towers.spotting import spot_towers
from corridor_db.spec.layout import Lane

_TERM = TowerEstimate.name
# In metres.
_BESIDE_A_LINE = 10
_UNCHECKED = "Towers are spotted for clearance, spans, angles and uplift. Wind, ice and their strength are not checked."


def add_towers(problem: Problem, corridor: Result, tick: Tick) -> Result:
    """Spot the cheapest towers along each overhead line. It raises `NoTowersError` if there are none."""
    if not problem.layout.overhead:
        return corridor
    towers, spans, modes = list[Tower](), dict[str, list[TowerSpan]](), dict(corridor.modes)
    for lane in problem.layout.overhead:
        own, spans[lane.name] = _spot_along(problem, corridor, lane, tick)
        costs = modes[lane.name].costs | {_TERM: sum(tower.cost for tower in own)}
        modes[lane.name] = replace(modes[lane.name], costs=costs)
        towers += own
    bill = [*(row for row in corridor.rows(Quantity) if row.term != _TERM), *_bill_of(towers)]
    records = {"towers": tuple(towers), "spans": tuple(span for own in spans.values() for span in own)}
    records = {name: rows for name, rows in corridor.records.items() if name != "quantities"} | records
    if corridor.rows(Crossing):
        records["crossings"] = tuple(
            replace(
                each,
                passes="over",
                clearance=clearance_at(spans[each.mode], each.point, each.distance, problem.surface),
            )
            if each.mode in spans
            else each
            for each in corridor.rows(Crossing)
        )
    return replace(
        corridor,
        modes=modes,
        costs=corridor.costs | {_TERM: sum(tower.cost for tower in towers)},
        records=records | {"quantities": tuple(sorted(bill, key=lambda row: list(modes).index(row.mode)))},
        design_notes=(*corridor.design_notes, *_notes_on(problem, corridor), *_note_towers_by_lines(corridor, towers)),
        proven_optimal=False,
        lower_bound=None,
    )


def _spot_along(problem: Problem, corridor: Result, lane: Lane, tick: Tick) -> tuple[list[Tower], list[TowerSpan]]:
    assert lane.towers is not None
    tick()
    survey, stationing = survey_line(problem, corridor, lane), corridor.axes[lane.name].stationing
    line = survey.stations_for(lane.towers)
    chosen, furthest, _ = spot_towers(survey.ground, rules_of(lane.towers, lane.width), line)
    if not len(chosen):
        error = NoTowersError(f"No towers of {lane.name!r} fit this line.")
        error.mode, error.place = lane.name, tuple(line.points[furthest])
        ahead = (line.distances - line.distances[furthest]).clip(0)
        error.is_crowded = bool(line.is_taken[(ahead > 0) & (ahead < lane.towers.max_span)].any() or line.is_taken[0])
        error.explain = partial(explain_failure, survey, corridor.grid, stationing.at, tick)
        raise error
    return list_towers(survey, line, chosen, problem.surface, stationing)


def _bill_of(towers: Sequence[Tower]) -> Iterator[Quantity]:
    groups = defaultdict[tuple[str, str, float], list[float]](list)
    kinds = list(dict.fromkeys(tower.kind for tower in sorted(towers, key=lambda tower: tower.cost)))
    for tower in sorted(towers, key=lambda tower: (kinds.index(tower.kind), tower.height)):
        groups[tower.mode, tower.kind, tower.height].append(tower.cost)
    for (mode, kind, height), costs in groups.items():
        item = str(Message("{kind} towers of {height:,.4g m}", kind=kind, height=height))
        yield Quantity(
            mode=mode, term=_TERM, item=item, quantity=float(len(costs)), unit="each", rate=costs[0], cost=sum(costs)
        )


def _note_towers_by_lines(corridor: Result, towers: Sequence[Tower]) -> Iterator[str]:
    near = defaultdict[tuple[str, str], set[int]](set)
    for crossing in corridor.rows(Crossing):
        for tower in towers:
            if tower.mode == crossing.mode and abs(tower.distance - crossing.distance) < _BESIDE_A_LINE:
                near[tower.mode, crossing.layer].add(tower.number)
    text = (
        "{mode} has {count} within {reach:,.0f m} of where it crosses {layer}, the first being number {first}. To keep "
        "towers away, give those crossings a span."
    )
    for (mode, layer), numbers in near.items():
        count = counted(len(numbers), "tower")
        yield Message(text, mode=mode, count=count, reach=_BESIDE_A_LINE, layer=layer, first=min(numbers))


def _notes_on(problem: Problem, corridor: Result) -> Iterator[str]:
    yield _UNCHECKED
    if problem.surface.terrain is None:
        yield Message("The study has no heights, so the towers stand on level ground. For real ones, give {terrain}.")
    for first, second in combinations((corridor.modes[lane.name] for lane in problem.layout.overhead), 2):
        if first.centerline.crosses(second.centerline):
            yield f"{first.name} crosses {second.name}, and nothing makes sure that their conductors keep apart there."
