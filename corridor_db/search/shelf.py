"""Where a study keeps the sweeps of its last route, in case only one end moves for the next.

They are large. So of all the shelves in a process, only the one that was filled last holds any, and it is emptied
before a search starts that cannot use them.
"""

from contextlib import suppress
from weakref import WeakSet

from corridor_db.machine import free_memory
from corridor_db.search.bounds.pair import SweepPair

# Sweeps are kept if they take no more than this, and no more than this share of the memory that is free.
_MOST_BYTES, _MOST_SHARE = 500_000_000, 1 / 8


class Shelf:
    def __init__(self) -> None:
        self._kept: list[SweepPair] = []

    def keep(self, sweeps: SweepPair) -> None:
        empty_shelves()
        room = min(_MOST_BYTES, _MOST_SHARE * free_memory(held=sweeps.graph.costs.nbytes))
        if sweeps.can_serve_again and sweeps.nbytes <= room:
            self._kept[:] = [sweeps]
            _filled.add(self)

    def take(self) -> SweepPair | None:
        """Of threads that ask at once, only one gets them."""
        try:
            return self._kept.pop()
        except IndexError:
            return None


_filled: WeakSet[Shelf] = WeakSet()


def empty_shelves() -> None:
    with suppress(KeyError):
        while True:
            _filled.pop().take()
