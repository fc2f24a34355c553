"""Text files in whichever encoding they were saved."""

import codecs
from pathlib import Path

from corridor_db.errors import InputError
from corridor_db.notes import warn

MAX_BYTES = 10_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, with plain newlines. What is neither marked nor UTF-8 is taken as Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB, the limit for a study file or table. Check the path."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save the sheet as CSV.")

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
                    f"{path} is not UTF-8, so it is read as Windows-1252. If its letters look wrong, save it as UTF-8."
                )
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")
    raise InputError(f"{path} is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")
