"""Finding files, and reading text in whichever encoding it was saved."""

import codecs
import os
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.spec.paths import is_address, members_of, suffix_of, with_backslashes

MAX_BYTES = 10_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_readable(path: str) -> None:
    """Once a library has failed to open a file, tell whether the fault is the path's, and not the content's."""
    if not is_address(path) and not os.path.isdir(path):  # noqa: PTH112
        _start_of(path, 0)
        if suffix_of(path) == ".zip" and not members_of(path):
            raise InputError(f"{path} is empty, damaged or no zip file. Download or pack it again.")


def _start_of(path: str, size: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(size)
    except (OSError, ValueError) as error:
        if (typed := with_backslashes(path)) != path:
            raise InputError(
                f"{typed} was not found, because in quotes a backslash has a meaning of its own. Write the path with /."
            ) from None
        if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
        lack = f"No file matches {path}" if "*" in path else f"{path} does not exist"
        raise InputError(f"{lack}. Check the path.") from None


def read_bytes(path: str) -> bytes:
    data = _start_of(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB, the limit for a study file or table. Check the path."
        )
    return data


def decoded(data: bytes, path: str, encoding: str | None = None) -> str:
    """A file's text, with plain newlines. What is neither marked nor UTF-8 is taken as Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if marked is None and data[:200].count(0) > len(data[:200]) / 5:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    for name in [marked] if marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(name)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text.rstrip("\0"):
            if not marked and name != "utf-8":
                warn(
                    f"{path} is not UTF-8, so it is read as Windows-1252. If its letters look wrong, save it as UTF-8, "
                    "or for a table of costs set encoding."
                )
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")
    raise InputError(f"{path} is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")
