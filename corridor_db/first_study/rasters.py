"""Heights from the Copernicus DEM, and land cover from ESA WorldCover."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from affine import Affine

from corridor_db.arrays import Bounds, Point
from corridor_db.first_study.area import split_into_squares
from corridor_db.first_study.downloads import Downloader, Provider
from corridor_db.first_study.tile_windows import Cells, empty_cells, fetch_window, paste
from corridor_db.progress import Reporter

GLO_30 = Provider("the Copernicus DEM GLO-30", "https://copernicus-dem-30m.s3.amazonaws.com", "copernicus-dem-30m")
GLO_90 = Provider("the Copernicus DEM GLO-90", "https://copernicus-dem-90m.s3.amazonaws.com", "copernicus-dem-90m")
WORLD_COVER = Provider("ESA WorldCover 2021", "https://esa-worldcover.s3.eu-central-1.amazonaws.com", "esa-worldcover")

# The licences prescribe these words.
COPERNICUS_CREDIT = (
    "Produced using Copernicus WorldDEM-{} © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
WORLD_COVER_CREDIT = (
    "© ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed by ESA WorldCover "
    "consortium. CC BY 4.0, https://creativecommons.org/licenses/by/4.0/"
)
COVER_LATTICE = Affine.scale(1 / 12_000, -1 / 12_000)


class Mosaic(NamedTuple):
    cells: Cells
    """They are 0 where a tile is missing."""
    missing: dict[str, Bounds]
    """The name of each tile that no provider has, and its part of the area."""
    coarse: list[str]
    """The tiles that come from GLO-90."""


def fetch_heights(downloader: Downloader, box: Bounds, folder: Path, progress: Reporter) -> Mosaic:
    """GLO-30 leaves out some countries. GLO-90 has all land, so it is asked for each tile that GLO-30 lacks."""
    squares, windows, missing, coarse = split_into_squares(box, 1), {}, {}, []
    for number, (corner, part) in enumerate(squares):
        step = progress.between(number / len(squares), (number + 1) / len(squares))
        north, east = _name_corner(corner)
        for provider, spacing in (GLO_30, 10), (GLO_90, 30):
            name = f"Copernicus_DSM_COG_{spacing}_{north}_00_{east}_00_DEM"
            if window := fetch_window(downloader, provider, f"{name}/{name}.tif", part, folder, step):
                windows[part] = window
                if provider is GLO_90:
                    coarse.append(north + east)
                break
        else:
            missing[north + east] = part
    lattices = [window.transform for window in windows.values()]
    finest = min(lattices, key=lambda placed: abs(placed.determinant), default=Affine.scale(1 / 3600, -1 / 3600))
    return Mosaic(_joined(windows, empty_cells(box, finest, np.float32)), missing, coarse)


def fetch_cover(downloader: Downloader, box: Bounds, folder: Path, progress: Reporter) -> Mosaic:
    squares, windows, missing = split_into_squares(box, 3), {}, {}
    for number, (corner, part) in enumerate(squares):
        step = progress.between(number / len(squares), (number + 1) / len(squares))
        name = "".join(_name_corner(corner))
        path = f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{name}_Map.tif"
        if window := fetch_window(downloader, WORLD_COVER, path, part, folder, step):
            windows[part] = window
        else:
            missing[name] = part
    return Mosaic(_joined(windows, empty_cells(box, COVER_LATTICE, np.uint8)), missing, [])


def _joined(windows: dict[Bounds, Cells], mosaic: Cells) -> Cells:
    for part, window in windows.items():
        paste(window, mosaic.part(part))
    return mosaic


def _name_corner(corner: Point) -> tuple[str, str]:
    x, y = (round(corner[0]) + 180) % 360 - 180, round(corner[1])
    return f"{'S' if y < 0 else 'N'}{abs(y):02d}", f"{'W' if x < 0 else 'E'}{abs(x):03d}"
