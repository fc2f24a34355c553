"""What a path names: one file, an address, or the tiles in a folder or of a pattern."""

import glob
import os
import re
import zipfile
import zlib
from pathlib import Path

from corridor_db.spec.database_tables import is_table

RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".img", ".hgt", ".bil", ".bip", ".bsq", ".flt", ".dem", ".jp2", ".nc", ".nc4"),
    *(".grd", ".sdat", ".rst", ".dt0", ".dt1", ".dt2", ".xyz", ".ter", ".bt"),
)
# The files that lie beside a raster, and that a pattern such as tiles/* would match too.
_COMPANIONS = (
    *(".xml", ".aux", ".ovr", ".rrd", ".msk", ".prj", ".qpj", ".wkt", ".hdr", ".stx", ".sgrd", ".mgrd", ".rdc"),
    *(".tfw", ".tifw", ".pgw", ".jgw", ".j2w", ".blw", ".wld", ".dbf", ".cpg", ".qml", ".clr", ".pdf", ".md", ".html"),
)


def is_address(path: str) -> bool:
    """Whether it is a table, a URL or another of GDAL's own forms, and no path of a file."""
    return is_table(path) or re.match(r"/vsi|\w{2,}:", path) is not None


def suffix_of(path: str) -> str:
    if is_table(path):
        return ""
    return Path(path.partition("?")[0] if is_address(path) else path).suffix.lower()


def is_hidden(name: str) -> bool:
    """Whether a file, or a member of an archive, is one that a system left there."""
    return any(part.startswith((".", "__MACOSX")) for part in Path(name).parts)


def files_named(path: str) -> list[str]:
    """The rasters in a folder and below it, or the files that a pattern matches. Any other path names itself."""
    if is_address(path):
        return [path]
    # Unlike Path's, these tests take any text.
    if os.path.isdir(path):  # noqa: PTH112
        inside = [str(file) for file in Path(path).rglob("*") if not is_hidden(str(file.relative_to(path)))]
        loose = [file for file in inside if suffix_of(file) in RASTER_SUFFIXES]
        packed = [file for file in inside if suffix_of(file) in (".zip", ".gz")]
        return sorted(loose or packed or [file for file in inside if _is_xyz(Path(file))]) or [path]
    if os.path.exists(path) or not re.search(r"[*?[]", path):  # noqa: PTH110
        return [path]
    # A folder that exists is no pattern, even with brackets in its name.
    folder = next((parent for parent in Path(path).parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    matched = glob.glob(str(Path(path).relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(str(folder / name) for name in matched if suffix_of(name) not in _COMPANIONS) or [path]


def members_of(path: str) -> list[str]:
    """The files in a zip, if the path is that of a sound one."""
    if is_address(path) or suffix_of(path) != ".zip":
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.replace("\\", "/") for name in archive.namelist()]
    except (OSError, ValueError, zipfile.BadZipFile):
        return []
    return sorted(name for name in names if not is_hidden(name) and not name.endswith("/"))


def zipped_rasters(path: str) -> list[str]:
    """An ArcInfo grid is a folder, which GDAL opens by its hdr.adf."""
    members = members_of(path)
    if matched := [name for name in members if name.lower().endswith((*RASTER_SUFFIXES, "hdr.adf"))]:
        return matched
    if not members or any(suffix_of(name) in (".shp", ".gpkg") for name in members):
        return []
    with zipfile.ZipFile(path) as archive:
        return [name for name in members if _is_xyz(zipfile.Path(archive, name))]


def _is_xyz(file: Path | zipfile.Path) -> bool:
    """Whether a text file is a grid, and no readme: past any header, each of its first lines is three numbers."""
    if suffix_of(file.name) not in (".txt", ".csv", ".dat"):
        return False
    try:
        with file.open("rb") as opened:
            lines = opened.read(2000).splitlines()[1:-1]
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
    return len(lines) > 1 and all(re.fullmatch(rb"\s*(?:[-+\d.eE]+[\s,;]+){2}[-+\d.eE]+\s*", line) for line in lines)


def with_backslashes(path: str) -> str:
    r"""A Windows path as it was typed, before its \t or \n was taken for a tab or a new line."""
    return path.translate({ord(code): f"\\{letter}" for code, letter in zip("\a\b\f\n\r\t\v", "abfnrtv", strict=True)})
