"""OpenStreetMap's lines and buildings, from the Overpass API."""

import hashlib
import re
from pathlib import Path

from corridor_db.arrays import Bounds
from corridor_db.errors import InputError
from corridor_db.first_study.area import StudyArea, split_into_squares, within_180
from corridor_db.first_study.downloads import Downloader, IncompleteError, Provider
from corridor_db.first_study.osm_features import LINES
from corridor_db.output import saving
from corridor_db.progress import Reporter

# The server may take this many seconds before it sends anything.
_QUERY_SECONDS = 180
OVERPASS = Provider("OpenStreetMap", "https://overpass-api.de", "overpass", silence=_QUERY_SECONDS + 30)
# Its operators ask for under 1 GB a day, which densely built land of this size keeps to.
_MOST_SQUARE_KM = 2500
# In degrees. It divides 180, so no square crosses that meridian.
_SQUARE = 0.25


def refuse_large_area(area: StudyArea) -> None:
    if area.square_km > _MOST_SQUARE_KM:
        raise InputError(
            f"The study would cover {area.square_km:,.0f} km², and OpenStreetMap's public server is asked for at most "
            f"{_MOST_SQUARE_KM:,} km². Download an extract of the region, such as an .osm.pbf file from "
            "https://download.geofabrik.de, and give it with --osm."
        )


def fetch_osm(downloader: Downloader, box: Bounds, folder: Path, progress: Reporter) -> list[Path]:
    """Fetch a file for each square of the area, unless `folder` has it from an earlier try."""
    squares, files = split_into_squares(box, _SQUARE), []
    for number, (_, part) in enumerate(squares):
        progress.report(number / len(squares))
        query = _query_for(within_180(part))
        files.append(folder / f"{hashlib.sha256(f'{OVERPASS.url} {query}'.encode()).hexdigest()[:16]}.osm")
        if not files[-1].exists():
            saving.save_bytes(files[-1], downloader.post(OVERPASS, "api/interpreter", {"data": query}, _check_whole))
    return files


def _query_for(box: Bounds) -> str:
    west, south, east, north = box
    lines = "".join(f'way["{key}"~"^({"|".join(kinds)})$"];' for key, kinds in LINES.values())
    settings = f"[out:xml][timeout:{_QUERY_SECONDS}][bbox:{south:.6f},{west:.6f},{north:.6f},{east:.6f}];"
    # The last union adds the members of the relations and the nodes of the ways.
    return f'{settings}({lines}way["building"];relation["building"];);(._;>;);out body;'


def _check_whole(content: bytes) -> None:
    """The server answers 200 before it starts. If it then runs out of time or memory, it ends with a remark."""
    if remark := re.search(rb"<remark>\s*(.*?)\s*</remark>", content[-4096:], re.DOTALL):
        raise IncompleteError(f"the server answered {remark[1].decode(errors='replace')[:200]!r}")
    if not content.rstrip().endswith(b"</osm>"):
        raise IncompleteError("the answer was not a whole OpenStreetMap file")
