"""A sweep with heights from one end of a route, in passes that all cores share."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.machine import threads
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.heights.field import BLOCKS, IS_FULL, NEXT, LevelField, block_bytes, start_at
from corridor_db.search.heights.relax import Pass, Space, relax_blocks, scratch_for

# Waking another thread takes as long as relaxing about this many vectors.
_VECTORS_A_THREAD = 150


class OutOfRoomError(Exception):
    """The search needs more memory than it was given."""


class LevelSweep:
    def __init__(self, space: Space, moves: Moves, field: LevelField, starts: Ints, *, backward: bool) -> None:
        """`starts` are states, as `trace.py` numbers them."""
        self.field, self._shared = field, (space, moves, backward, field)
        self._scratch = [scratch_for(space) for _ in range(threads())]
        start_at(field, *np.divmod(starts, space.levels))
        self.front = self._least_key()
        """Every state whose cost and potential add up to less has its final cost."""
        self.relaxed = 0
        """How many vectors its last pass relaxed."""

    @property
    def held(self) -> int:
        """The bytes that its blocks take."""
        return int(self.field.state[BLOCKS]) * block_bytes(self.field.headings)

    @property
    def newest_place(self) -> int:
        return int(self.field.place[self.field.state[BLOCKS] - 1])

    @property
    def meeting(self) -> float:
        return min(float(scratch.meeting[0]) for scratch in self._scratch)

    def advance(
        self, other: "LevelSweep", by: float, limit: float, pool: ThreadPoolExecutor, tick: Callable[[], None]
    ) -> None:
        """One pass over the vectors up to `by` beyond the front. `other` stands still meanwhile."""
        state, goal = self.field.state, Pass(min(self.front + by, 3e38), limit, other.front)
        first, *others = self._scratch[: 1 + self.relaxed // _VECTORS_A_THREAD]
        state[NEXT], self.relaxed = 1, 0
        while state[NEXT] < state[BLOCKS] and not state[IS_FULL]:
            tick()
            helpers = [pool.submit(relax_blocks, *self._shared, other.field, goal, scratch) for scratch in others]
            self.relaxed += relax_blocks(*self._shared, other.field, goal, first)
            self.relaxed += sum(helper.result() for helper in helpers)
        self.front = self._least_key()

    def _least_key(self) -> float:
        if self.field.state[IS_FULL]:
            raise OutOfRoomError
        return float(self.field.key[: self.field.state[BLOCKS]].min())
