"""A target's own cost, such as the upgrade of a substation, as a term of the corridor that ends on it."""

from dataclasses import replace

from corridor_db.design.quantities import Quantity
from corridor_db.results.result import ENDS_TERM, Result


def add_target_cost(corridor: Result) -> Result:
    """The modes share it equally. Every total that the result gives for comparison includes it too."""
    target = corridor.destination_feature
    assert target is not None
    share, item = target.cost / len(corridor.modes), f"own cost of {target.name}"
    bill = [
        *corridor.rows(Quantity),
        *(
            Quantity(mode=mode, term=ENDS_TERM, item=item, quantity=1.0, unit="sum", rate=share, cost=share)
            for mode in corridor.modes
            if share
        ),
    ]
    bill.sort(key=lambda row: list(corridor.modes).index(row.mode))

    def raised(total: float | None) -> float | None:
        return None if total is None else total + target.cost

    return replace(
        corridor,
        costs=corridor.costs | {ENDS_TERM: target.cost},
        modes={name: replace(strip, costs=strip.costs | {ENDS_TERM: share}) for name, strip in corridor.modes.items()},
        records={**corridor.records, "quantities": tuple(bill)},
        lower_bound=raised(corridor.lower_bound),
        grid_cost=raised(corridor.grid_cost),
        priced_cost=raised(corridor.priced_cost),
    )
