"""The two sweeps between a route's ends, from their meeting to the guide of the exact search.

They can serve again when one end has moved. Say that the origin has, and that the forward sweep reached the new one
at a cost of δ. A route from there is then also one from the old origin, for δ more. So the old forward sweep still
prunes the backward one rightly, if its limit is δ higher. A new destination is the mirror image, except that the exact
search needs distances to it. A second backward sweep finds those, along the band that the forward sweep has left.
"""

from collections.abc import Callable

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.search.bounds.guide import Guide
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.bounds.potential import balance_potentials
from corridor_db.search.bounds.sweep import Sweep, run
from corridor_db.search.bounds.thin_bound import ThinDistances
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.graph import Graph

Tick = Callable[[], None]
# The sweeps go this far past their meeting. That covers what float32 weights lose, about a millionth a summand.
_OVERSHOOT = 1e-4
# If an end has moved by more than this share of the route's cost, new sweeps are quicker.
_FURTHEST_MOVE = 0.25
# The new route is looked for in steps of δ, until it would cost so many times δ more than the old.
_MOST_RISE = 4
# Each sweep keeps the tiles within this many typical steps of its start, so that δ can be read there.
_KEPT_STEPS = 160


class SweepPair:
    def __init__(self, graph: Graph, quantum: float, thin: ThinDistances | None, tie_weight: float) -> None:
        self.graph, self.quantum, self._tie_weight = graph, quantum, tie_weight
        ahead, back = balance_potentials(graph, thin, quantum)
        self.forward = Sweep(graph, quantum, backward=False, tie_weight=tie_weight, potential=ahead)
        self.backward = Sweep(graph, quantum, backward=True, tie_weight=tie_weight, potential=back)
        self._again: Sweep | None = None
        """The second backward sweep, if the first is not whole or the destination has moved."""
        self._targets: Ints = np.empty(0, np.int64)
        self._origin_moved = self._destination_moved = 0
        """δ in quanta. At least one of them is 0."""
        self.can_serve_again = False

    @property
    def nbytes(self) -> int:
        return sum(sweep.nbytes for sweep in (self.forward, self.backward, self._again) if sweep)

    @property
    def has_all_distances(self) -> bool:
        """Whether both sweeps are those of the present ends, and hold every tile that they have reached."""
        return self.forward.is_whole and self.backward.is_whole and not (self._origin_moved or self._again)

    @property
    def meeting(self) -> int:
        """The cheapest route between the first ends, in quanta and rounded down, or FAR."""
        return min(self.forward.meeting, self.backward.meeting)

    def meet(self, sources: Ints, targets: Ints, spare: int, most_held: int, tick: Tick) -> int:
        """Sweep from both ends until no cheaper meeting is possible, and then `spare` quanta further."""
        forward, backward, self._targets = self.forward, self.backward, targets
        forward.start_from(sources)
        backward.start_from(targets)
        kept = 0 if self.graph.partial else int(min(_KEPT_STEPS * self.graph.typical_step / self.quantum, FAR))
        # Floors say nothing of headings, which matter the more the longer a turn is.
        most_held = min(most_held * forward.moves.reach**2, FAR)
        goal = Goal(1 + _OVERSHOOT, spare, most_held=most_held, kept_below=kept)
        run([(forward, backward), (backward, forward)], goal, tick)
        forward.prune_by(backward)
        backward.prune_by(forward)
        if (parts := self.graph.partial) and parts.is_crowded:
            # Most of the blocks along the fronts are far from the route. The others are quick to read again.
            parts.forget_all_but(np.zeros(parts.is_read.shape, np.bool_))
        self.can_serve_again = not parts
        return self.meeting

    def move_ends(self, sources: Ints, targets: Ints, tick: Tick) -> int | None:
        """Take new ends, and return a meeting for them. Return None unless just one has moved, and not far."""
        # Half a move is rounded apart from the rest, which may lose one more quantum.
        origin_moved, destination_moved = (
            0 if sweep.has_started_from(ends) else int(sweep.at(ends).max()) + 1
            for sweep, ends in ((self.forward, sources), (self.backward, targets))
        )
        moved = origin_moved + destination_moved
        if bool(origin_moved) == bool(destination_moved) or moved > _FURTHEST_MOVE * self.meeting:
            return None
        self._origin_moved, self._destination_moved, self._targets = origin_moved, destination_moved, targets
        limit = self.meeting
        while limit < min(self.meeting + _MOST_RISE * moved, FAR):
            if origin_moved:
                cheapest = int(self._carry_backward(limit, tick).at(sources).min())
            else:
                self._carry_forward(limit, tick)
                cheapest = int(self.forward.at(targets).min())
            if cheapest <= limit:
                return cheapest
            limit = min(cheapest, limit + moved)
        return None

    def guide_within(self, limit: int, tick: Tick) -> Guide:
        """Return lower bounds to the destination that hold along every route of up to `limit` quanta."""
        return self._carry_backward(limit, tick).guide

    def carry_both(self, limit: int, tick: Tick) -> None:
        """Carry both sweeps along every route of up to `limit` quanta. They must have all their distances."""
        self._carry_backward(limit, tick)
        # The backward sweep has now passed every terminal of those routes, whatever its front says. The bounds that
        # this gives the forward sweep hold for no higher limit.
        self.can_serve_again = False
        self.backward.forget_front()
        self.forward.prune_by(self.backward)
        self._carry_forward(limit, tick)

    def _carry_forward(self, limit: int, tick: Tick) -> None:
        run([(self.forward, self.backward)], Goal(limit=min(limit + self._destination_moved, FAR)), tick)

    def _carry_backward(self, limit: int, tick: Tick) -> Sweep:
        sweep, limit = self.backward, min(limit + self._origin_moved, FAR)
        if self._again or self._destination_moved or not sweep.is_whole:
            self._carry_forward(limit, tick)
            # It takes the first one's cache of weights, which therefore never runs again.
            sweep = self._again = self._again or Sweep(
                self.graph,
                self.quantum,
                backward=True,
                tie_weight=self._tie_weight,
                potential=sweep.field.potential,
                cache_of=sweep,
            )
            if not sweep.has_started_from(self._targets):
                sweep.start_from(self._targets)
            # The forward sweep has now passed every terminal of those routes, whatever its front says.
            self.forward.forget_front()
            sweep.prune_by(self.forward)
        run([(sweep, self.forward)], Goal(limit=limit), tick)
        return sweep
