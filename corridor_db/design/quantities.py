"""The last design stage: a mode's bill of quantities, whose rows add up to its total cost."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from corridor_db.costs.land import Land
from corridor_db.design.crossings import Crossing
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.terrain import STRUCTURES
from corridor_db.results.profiles import Footprint, ModeName
from corridor_db.results.records import Column, record

_Item = tuple[str, str, float, str, float]
"""The term, the item, its quantity and unit, and its cost."""
_ENDS_OF = {"bridge": "abutments", "tunnel": "portals"}


@record("quantities", "Bill of quantities", csv_name=r"quantit|(?<![a-z])boq(?![a-z])")
@dataclass(frozen=True, kw_only=True)
class Quantity:
    """One item of a mode's bill."""

    mode: ModeName
    term: Annotated[str, Column("The term of the cost that it counts under")]
    item: Annotated[str, Column("What is measured")]
    quantity: Annotated[float, Column("In its unit")]
    unit: Annotated[str, Column("m, m², m³, each, or sum")]
    rate: Annotated[float, Column("The cost of one unit, on average")]
    cost: Annotated[float, Column("The quantity times the rate", "cost")]


def list_quantities(mode: ModeDesign, brief: Brief) -> ModeDesign:
    items = [item for item in _items(mode, brief) if item[2]]
    itemised = {term for term, *_ in items}
    # What has no measure of its own, such as the cost of slopes, is a lump sum.
    items += [(term, term, 1, "sum", cost) for term, cost in mode.total_costs.items() if cost and term not in itemised]
    rows = [
        Quantity(
            mode=mode.lane.name,
            term=term,
            item=item,
            quantity=float(quantity),
            unit=unit,
            rate=cost / quantity,
            cost=cost,
        )
        for term, item, quantity, unit, cost in items
    ]
    return mode.with_records(Quantity, rows)


def _items(mode: ModeDesign, brief: Brief) -> Iterator[_Item]:
    lane, strip, layout = mode.lane, mode.strip, brief.problem.layout
    yield Land.name, "land", strip.area, "m²", strip.costs[Land.name]
    if strip.profile and lane.profile:
        works, prices = strip.profile, lane.profile
        if saving := mode.costs[Land.name]:
            yield Land.name, "less for land over tunnels", works.tunnel_length * lane.width, "m²", saving
        (footprint,) = mode.rows(Footprint)
        yield "spread", "land under side slopes", footprint.spread_area, "m²", footprint.spread_cost
        yield "earthworks", "cut", works.cut_volume, "m³", works.cut_volume * prices.cut_per_m3
        yield "earthworks", "fill", works.fill_volume, "m³", works.fill_volume * prices.fill_per_m3
        yield "walls", "retaining walls", works.wall_area, "m²", works.walls_cost
        for kind in STRUCTURES:
            built = [each for each in works.structures if each.kind == kind]
            ends = sum(each.end_cost for each in built)
            yield (
                f"{kind}s",
                f"{kind}s",
                sum(each.length for each in built),
                "m",
                sum(each.cost for each in built) - ends,
            )
            yield f"{kind}s", _ENDS_OF[kind], 2 * len(built) if ends else 0, "each", ends
    crossed = defaultdict[str, list[float]](list)
    for each in mode.rows(Crossing):
        crossed[f"{each.layer}, {each.category}" if each.category else each.layer].append(each.cost)
    for label, costs in crossed.items():
        yield "crossings", f"crossings of {label}", len(costs), "each", sum(costs)
    if (bends := strip.costs.get("bends")) and not brief.spans:
        item = "bends" if len(layout.modes) == 1 else "its share of the bends"
        yield "bends", item, round(bends * len(layout.modes) / layout.bend_cost), "each", bends
    own = lane.cost_per_km / 1000 * strip.length
    yield "length", "its own length", strip.length if own else 0, "m", own
    if layout.cost_per_km:
        shared = strip.costs["length"] - own
        item = "length" if len(layout.modes) == 1 else "its share of the corridor's length"
        metres = strip.length if brief.spans else shared * len(layout.modes) / layout.cost_per_km * 1000
        yield "length", item, metres, "m", shared
