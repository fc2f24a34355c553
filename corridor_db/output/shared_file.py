"""Changing a file that others may be changing too, such as a GeoPackage, so that nobody's change is lost.

The change is made to a copy, which then replaces the file. Our own commands take turns at that. Other programs and
machines may not see the lock, so if the file has changed by the end, the work is done again on a new copy.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.output import saving
from corridor_db.spec.stamps import stamp_of

_TRIES = 5


class _ChangedError(Exception):
    """The file is no longer the one that was copied."""


def update(path: Path, write_copy: Callable[[Path], None]) -> None:
    """Replace the file at `path` with the one that `write_copy` makes from it at a scratch path."""
    # Through a link, it is the shared file that must change, and not the link.
    path = path.resolve() if path.is_symlink() else path
    # SQLite keeps a change that is under way in one of the two files beside it.
    watched = [str(path), f"{path}-wal", f"{path}-journal"]
    with _taking_turns(path.parent):
        for _ in range(_TRIES):
            before = stamp_of(str(path))
            with suppress(_ChangedError), saving.replacing(path) as scratch:
                write_copy(scratch)
                # This can take seconds, so it must not come between the last look at the file and replacing it.
                saving.flush_to_disk(scratch)
                now, *journals = map(stamp_of, watched)
                if now != before or any(journal and journal.size for journal in journals):
                    raise _ChangedError
                return
    raise InputError(f"Another program is writing to {path}. Try again when it has finished, or write to another file.")


@contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    """Lock the folder, where the system can. A lock on the file would not outlast its replacement."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                held.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
