"""Noticing that a study's files have changed since they were read."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import NamedTuple, Self

from corridor_db.spec.paths import files_named, is_address, suffix_of

# The files beside a raster or a vector file that hold a part of it. They replace its extension, or are added to it.
_PARTS = (".dbf", ".shx", ".cpg", ".prj", ".hdr", ".tfw", ".wld", ".dat", ".map", ".mid", ".sgrd", ".rdc")
_ADDED_PARTS = (".aux.xml", ".msk", "-wal")
_SOURCE_OF_VRT = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)[^>]*>([^<]+)<")


class Stamp(NamedTuple):
    """What tells one version of a file from another, without reading it."""

    size: int
    modified: int
    changed: int
    """Unlike the time of modification, no copying program can set this back."""
    inode: int


def stamp_of(path: str) -> Stamp | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    # When root opens a GeoPackage, SQLite sets the owner of its log again, which counts as a change.
    changed = 0 if path.endswith("-wal") else status.st_ctime_ns
    return Stamp(status.st_size, status.st_mtime_ns, changed, status.st_ino)


@dataclass(frozen=True)
class Stamps:
    """The state of some inputs at one moment. Addresses, such as URLs, are left out."""

    names: tuple[str, ...] = ()
    """The inputs, as absolute paths of files, folders or patterns."""
    files: Mapping[str, Stamp] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Iterable[str]) -> Self:
        names = tuple(dict.fromkeys(str(Path(name).absolute()) for name in inputs if not is_address(name)))
        files: dict[str, Stamp] = {}
        waiting = [file for name in names for file in files_named(name)]
        while waiting:
            if os.path.isdir(file := waiting.pop()):  # noqa: PTH112
                # Some formats are a folder, in which readers leave locks.
                waiting += [str(inner) for inner in Path(file).iterdir() if inner.is_file() and inner.suffix != ".lock"]
            # A program that has a GeoPackage open keeps an empty log beside it.
            elif file not in files and (stamp := stamp_of(file)) and stamp.size:
                files[file] = stamp
                waiting += _parts_of(file)
        return cls(names, files)

    def is_current(self, file: str) -> bool:
        return self.files.get(file) == stamp_of(file)

    def changed_file(self, *, or_new: bool = False) -> str | None:
        """The name of a file that has changed since. Looking for new ones, such as a further tile, takes longer.

        A file that is gone does not count: what was read from it is still whole.
        """
        now = Stamps.of(self.names).files if or_new else {file: stamp_of(file) for file in self.files}
        return next((Path(file).name for file, stamp in now.items() if stamp not in (None, self.files.get(file))), None)


def _parts_of(file: str) -> Iterator[str]:
    """The files that may be read with this one."""
    path = Path(file)
    if suffix_of(file) not in _PARTS and not file.endswith(_ADDED_PARTS):
        yield from (str(path.with_suffix(part.upper() if path.suffix.isupper() else part)) for part in _PARTS)
        yield from (file + part for part in _ADDED_PARTS)
    if suffix_of(file) == ".vrt":
        with suppress(OSError):
            for source in _SOURCE_OF_VRT.findall(path.read_text("utf-8", "replace")):
                yield os.path.normpath(path.parent / unescape(source))
