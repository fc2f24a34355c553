"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the share of it that is done, from 0 to 1. By raising, it stops the work."""
Tick = Callable[[], None]
"""Called every so often by long work that has nothing to report. By raising, it stops the work."""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


class Reporter:
    """Passes reports on to a `Progress`, and remembers the last.

    Work that has nothing new to say calls `tick` every so often all the same. That is when it can be cancelled.
    """

    def __init__(self, progress: Progress = silent, last: tuple[str, float] | None = None) -> None:
        self._progress, self._last = progress, last

    def __call__(self, stage: str, done: float) -> None:
        self._last = stage, done
        self._progress(stage, done)

    def tick(self) -> None:
        if self._last is not None:
            self._progress(*self._last)

    def muted(self) -> "Reporter":
        """For a step within the current stage: whatever it reports is only a tick."""
        return Reporter(lambda stage, done: self.tick(), self._last)
