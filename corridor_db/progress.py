"""How long work reports its progress."""

from collections.abc import Callable
from itertools import count

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the share of it that is done, from 0 to 1. By raising, it stops the work."""
Tick = Callable[[], None]
"""Called every so often by long work that has nothing to report. By raising, it stops the work."""
_USUAL_TICKS = 60


def silent(stage: str, done: float) -> None:
    """Report nothing."""


class Reporter:
    """Passes reports on to a `Progress`, and remembers the last.

    Work that has nothing new to say calls `tick` every so often all the same. That is when it can be cancelled.
    Within a stage, the share that it passes on never falls.
    """

    def __init__(self, progress: Progress = silent, last: tuple[str, float] | None = None) -> None:
        self._progress, self._last = progress, last

    def __call__(self, stage: str, done: float) -> None:
        if self._last is not None and self._last[0] == stage:
            done = max(done, self._last[1])
        self._last = stage, done
        self._progress(stage, done)

    @property
    def done(self) -> float:
        return self._last[1] if self._last else 0.0

    def tick(self) -> None:
        if self._last is not None:
            self._progress(*self._last)

    def report(self, done: float) -> None:
        """Report on the current stage."""
        if self._last is not None:
            self(self._last[0], done)

    def between(self, start: float, end: float, stage: str | None = None) -> "Reporter":
        """For a step that takes this part of its stage, or of the one that is named."""
        current = stage or (self._last and self._last[0])
        return Reporter(
            lambda own, done: self(stage or own, start + (end - start) * done), (current, 0.0) if current else None
        )

    def creeping(self) -> Tick:
        """For a step that cannot tell how far it is. Each tick does a little of what is left of its stage."""
        ticks = count(1)
        return lambda: self.report(1 - 1 / (1 + next(ticks) / _USUAL_TICKS))

    def muted(self) -> "Reporter":
        """For a step within the current stage: whatever it reports is only a tick."""
        return Reporter(lambda stage, done: self.tick(), self._last)
