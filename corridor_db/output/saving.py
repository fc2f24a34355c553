"""Putting a new file in the place of an old one, so that a full disk or a crash leaves the old one as it was.

GDAL, Pillow and IfcOpenShell all pass over some failed writes. So wherever a library can, it makes the file in memory,
and Python writes the bytes. The few files that a library must write itself are checked before they are put in place.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from corridor_db.errors import CorridorError

# More than a library writes at once, so that this fails where its write did.
_PROBE_BYTES = 1 << 22


class WriteError(CorridorError, OSError):
    """A file could not be written whole."""


def save_bytes(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path. When the block ends, the file there and any beside it replace those at `path`."""
    try:
        with tempfile.TemporaryDirectory(prefix=".corridor-db-", dir=path.parent) as folder:
            yield Path(folder, path.name)
            written = list(Path(folder).iterdir())
            for file in written:
                flush_to_disk(file)
            for file in written:
                with suppress(OSError):
                    shutil.copymode(path.with_name(file.name), file)
                file.replace(path.with_name(file.name))
    except OSError as error:
        failure = WriteError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file of that name is as it was. "
            f"{'Close it in other programs' if isinstance(error, PermissionError) else 'Make room on its disk'}, "
            "or write to another folder."
        )
        failure.errno = error.errno
        raise failure from None
    except UnicodeEncodeError:
        raise WriteError(
            f"Cannot write {path}: its name has letters that this system or this format cannot spell. "
            "Give it a plainer name, or use a UTF-8 locale."
        ) from None


def flush_to_disk(file: Path) -> None:
    """A network drive may not report a full disk before this."""
    with file.open("rb+") as opened:
        os.fsync(opened.fileno())


def cause_of_failure(scratch: Path, symptom: object) -> OSError:
    """Find out why a library left the files of `replacing` incomplete, by writing on where it stopped."""
    largest = max(scratch.parent.iterdir(), key=lambda file: file.stat().st_size, default=scratch)
    try:
        with largest.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        return error
    return OSError(str(symptom).rstrip("."))
