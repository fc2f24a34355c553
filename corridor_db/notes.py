"""What the user should know about a run: each assumption, and each choice that was made for them.

A note is a `CorridorWarning`, and is also kept with the result. The lists that collect notes belong to the current
thread or task, so runs side by side never see each other's.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from corridor_db.credentials import for_people
from corridor_db.errors import CorridorWarning


class _Audience(NamedTuple):
    lists: tuple[list[str], ...] = ()
    is_quiet: bool = False


_NOBODY = _Audience()
_audience = ContextVar("audience", default=_NOBODY)


def warn(message: str) -> None:
    audience, message = _audience.get(), for_people(message)
    for notes in audience.lists:
        if message not in notes:
            notes.append(message)
    if not audience.is_quiet:
        warnings.warn(message, CorridorWarning, stacklevel=2)


@contextmanager
def collecting(*, apart: bool = False, quietly: bool = False) -> Iterator[list[str]]:
    """A list that gets the notes of the block. Unless it is `apart`, the lists of the blocks around it do too."""
    notes: list[str] = []
    outer = _audience.get()
    token = _audience.set(_Audience((notes,) if apart else (*outer.lists, notes), quietly or outer.is_quiet))
    try:
        yield notes
    finally:
        _audience.reset(token)
