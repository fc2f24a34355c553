"""Checking a shapefile, which GDAL can only write straight to the disk."""

import struct
import warnings
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray


def is_whole(path: Path, shapes: NDArray[np.object_], *, has_crs: bool) -> bool:
    """Whether each of its files is as long as its header says, and all of `shapes` can be read back."""
    from pyogrio import raw

    files = {file.suffix.lower(): file for file in path.parent.iterdir()}
    if not {".shp", ".shx", ".dbf", ".cpg"} <= files.keys():
        return False
    for part in files[".shp"], files[".shx"]:
        content = part.read_bytes()
        # The header counts the file's length in words of 16 bits.
        if len(content) < 100 or 2 * struct.unpack_from(">i", content, 24)[0] != len(content):
            return False
    table = files[".dbf"].read_bytes()
    count, header_bytes, row_bytes = struct.unpack_from("<IHH", table.ljust(12), 4)
    # One more byte marks the end of the table.
    if count != len(shapes) or len(table) != header_bytes + count * row_bytes + 1:
        return False
    if files[".cpg"].read_bytes().strip() != b"UTF-8":
        return False
    if has_crs and not _is_whole_wkt(files[".prj"].read_bytes() if ".prj" in files else b""):
        return False
    with warnings.catch_warnings(action="ignore"):
        stored = shapely.from_wkb(raw.read(str(files[".shp"]), columns=[])[2])
    return bool(np.array_equal(shapely.get_num_coordinates(stored), shapely.get_num_coordinates(shapes)))


def _is_whole_wkt(text: bytes) -> bool:
    return text.count(b"[") == text.count(b"]") > 0
