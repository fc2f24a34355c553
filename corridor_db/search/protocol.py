"""What every search for a route gives, whichever kernels it runs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Ints
from corridor_db.progress import Reporter
from corridor_db.search.edges import Edges


class Band(NamedTuple):
    edges: Edges
    """In order of their bounds, with one optimal route among them."""
    optimum: float
    complete_to: float
    """No cheaper route uses an edge that is left out."""
    tie_weight: float


class RouteSearch(Protocol):
    """A search that has ended. `spec/capabilities.py` refuses a task before it asks one for what that cannot give."""

    route: Ints
    """The edges of the best route. It is empty if there is none."""
    optimum: float
    """What that route costs."""
    weighed: int
    """How many edges the exact search weighed."""
    proven_optimal: bool = True
    lower_bound: float | None = None
    """Of a route that is not proven, if it has one."""

    def band(self, budget: int) -> Band:
        """Choose about `budget` edges for the database, with the route among them."""

    def close(self) -> None:
        """Say that nothing more will be asked, so that the next search may take over what this one has found."""
        return

    def stored_terminals(self, stops: Sequence[Ints], band: Band) -> Sequence[Ints]:
        """Give the terminals of each stop as they are numbered in a band."""
        return stops

    def detours(self, limit: float) -> Iterable[Ints]:
        """Yield other routes of up to this cost that take no new search, from the cheapest."""
        return ()

    def reroute(self, costs: Costs, progress: Reporter) -> tuple[Ints, float] | None:
        """Find the best route on other rasters, and what it costs on the true ones. It gives None if that fails."""
        return None

    def costs_through_cells(self, limit: float) -> NDArray[np.float32]:
        """Find the cost of the best route through each cell, up to a limit."""
        raise TypeError("Only a flat search between two stops has a zone.")
