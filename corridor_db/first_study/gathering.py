"""Getting a first study's three kinds of data, and saying what each assumes."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.vrt import WarpedVRT

from corridor_db.arrays import Bounds
from corridor_db.credentials import without_credentials
from corridor_db.errors import InputError
from corridor_db.first_study import osm_features, overpass, rasters
from corridor_db.first_study.downloads import Downloader, FetchError
from corridor_db.first_study.osm_features import Layers
from corridor_db.first_study.presets import COVER_NAMES
from corridor_db.first_study.rasters import Mosaic
from corridor_db.first_study.study_text import Draft, data_folder
from corridor_db.first_study.tile_windows import Cells, empty_cells
from corridor_db.inputs.text import require_readable
from corridor_db.progress import Reporter

# In metres: a study keeps this much around its ends, wherever its OpenStreetMap file stops.
_ROOM_AROUND_ENDS = 600
_NO_DATA, _WATER = 0, 80
# Where land cover has no tile, heights over this many metres show that it is not the sea.
_DRY = 2
_SURFACE_NOTE = (
    "The elevation model includes trees and buildings, so cuttings in forests come out too deep and embankments too "
    "low. Use a model of the bare ground before you trust quantities or clearances."
)


class Sources(NamedTuple):
    """The user's own files. What is None is fetched, unless the user is offline."""

    elevation: Path | None = None
    cover: Path | None = None
    osm: Path | None = None
    is_offline: bool = False

    def check(self) -> None:
        if self.is_offline and not (self.elevation and self.osm):
            raise InputError("--offline needs --elevation and --osm. Give both files, or let `init` fetch them.")
        for path in self.elevation, self.cover, self.osm:
            # Heights may be a folder of tiles.
            if path and not (path is self.elevation and path.is_dir()):
                require_readable(str(path))


def describe_fetching(draft: Draft, sources: Sources) -> list[str]:
    """Say what will be fetched, and from where."""
    wanted = [
        ("Heights", rasters.GLO_30, sources.elevation),
        ("Heights where that has no tile", rasters.GLO_90, sources.elevation),
        ("Land cover", rasters.WORLD_COVER, sources.cover),
        ("Roads, railways, rivers, power lines and buildings", overpass.OVERPASS, sources.osm),
    ]
    lines = [
        f"  {what}: {provider.title}, from {without_credentials(provider.url)}"
        for what, provider, own in wanted
        if not (own or sources.is_offline)
    ]
    west, south, east, north = draft.area.degrees
    box = f"longitude {west:.3f} to {east:.3f} and latitude {south:.3f} to {north:.3f}"
    return [f"Fetching {draft.area.square_km:,.0f} km², in {box}:", *lines] if lines else []


def gather_data(
    draft: Draft, sources: Sources, downloads: Path, progress: Reporter, say: Callable[[str], None]
) -> None:
    """Write the study's data into its folder, and put what it needs to say of them into the draft."""
    layers: Layers = {}
    if sources.osm:
        progress("Reading OpenStreetMap", 0)
        layers = _read_extract(draft, sources.osm)
        progress("Reading OpenStreetMap", 1)
    box = draft.area.degrees
    cover = _read_own_cover(sources.cover, box) if sources.cover else None
    for line in describe_fetching(draft, sources):
        say(line)

    downloader, heights, cover_tiles = Downloader(), None, None
    with downloader.session:
        if not sources.elevation:
            heights = rasters.fetch_heights(downloader, box, downloads, _begin(progress, "Fetching heights"))
            progress.report(1)
        if not (sources.cover or sources.is_offline):
            cover_tiles = rasters.fetch_cover(downloader, box, downloads, _begin(progress, "Fetching land cover"))
            progress.report(1)
            cover = cover_tiles.cells
        if cover:
            _explain_missing_tiles(draft, heights, cover_tiles, cover)
        if not sources.osm:
            files = overpass.fetch_osm(downloader, box, downloads, _begin(progress, "Fetching OpenStreetMap"))
            layers = osm_features.read_layers(files, box)
            progress.report(1)

    if heights:
        heights.cells.save(draft.elevation, np.nan)
    land = layers.pop("land", [])
    if cover is None:
        cover = osm_features.draw_cover(land, box)
        unmapped = np.mean(cover.values == osm_features.UNMAPPED)
        draft.notes.append(
            f"Land cover comes from OpenStreetMap. It says nothing of {unmapped:.0%} of the area, which is priced as "
            "open farmland."
        )
    else:
        layers.pop("coast", None)
    if not sources.cover:
        cover.save(draft.cover, _NO_DATA)
    if layers:
        osm_features.save_layers(layers, data_folder(draft.path) / "osm.gpkg")
    draft.layers = list(layers)
    _add_credits_and_notes(draft, sources, heights)


def _begin(progress: Reporter, stage: str) -> Reporter:
    progress(stage, 0)
    return progress


def _read_extract(draft: Draft, path: Path) -> Layers:
    """Cut the area to the file. Beyond it a route would find no buildings and no roads, and so prefer that ground."""
    whole = draft.area
    if whole.degrees[0] > -180 and whole.degrees[2] < 180:
        draft.area = whole.cut_to(osm_features.find_coverage(path), draft.given_ends, _ROOM_AROUND_ENDS)
    if not (layers := osm_features.read_layers([path], draft.area.degrees)):
        raise InputError(
            f"{path} has no roads, rivers, buildings or land around these ends. Check them, longitude first, or give "
            "the extract of their region."
        )
    if draft.area.square_km < 0.95 * whole.square_km:
        draft.notes.append(
            f"{path.name} seems to end inside the area that `init` would choose, so the grid has "
            f"{draft.area.square_km:,.0f} km² in place of {whole.square_km:,.0f}. A better corridor may lie outside."
        )
    return layers


def _read_own_cover(path: Path, box: Bounds) -> Cells:
    """Sample the user's land cover, and check that the presets can price its classes."""
    cells = empty_cells(box, rasters.COVER_LATTICE * rasters.COVER_LATTICE.scale(4), np.uint8)
    height, width = cells.values.shape
    try:
        with (
            rasterio.open(path) as raster,
            WarpedVRT(raster, crs="EPSG:4326", transform=cells.transform, width=width, height=height) as warped,
        ):
            values = warped.read(1, masked=True).filled(_NO_DATA)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(f"{path} cannot be read as land cover: {error} Give one raster file with a CRS.") from None
    if unknown := sorted(set(np.unique(values).tolist()) - {_NO_DATA, *COVER_NAMES}):
        raise InputError(
            f"{path} has the classes {', '.join(f'{number:g}' for number in unknown[:8])}, and the presets price those "
            "of ESA WorldCover. Leave out --cover. Then put your raster in the study, and its classes in the tables."
        )
    return cells._replace(values=values)


def _explain_missing_tiles(draft: Draft, heights: Mosaic | None, cover_tiles: Mosaic | None, cover: Cells) -> None:
    """A tile that no provider has counts as the sea only if the other raster shows no land there."""
    for name, part in heights.missing.items() if heights else ():
        if not np.isin(cover.part(part).values, (_NO_DATA, _WATER)).all():
            raise FetchError(
                f"The Copernicus DEM has no tile {name}, but the land cover shows land there. Check any mirror, or "
                "give your own heights with --elevation."
            )
        draft.notes.append(
            f"The Copernicus DEM has no tile {name}, and the land cover shows no land there. It is taken to be the "
            "sea, at a height of 0."
        )
    for name, part in cover_tiles.missing.items() if cover_tiles else ():
        if heights and (heights.cells.part(part).values > _DRY).any():
            raise FetchError(
                f"WorldCover has no tile {name}, but the heights show land there. Check any mirror. Beyond 60° S and "
                "83° N, give your own land cover with --cover."
            )
        draft.notes.append(f"WorldCover has no tile {name}. It is taken to be the open sea, which no mode may enter.")


def _add_credits_and_notes(draft: Draft, sources: Sources, heights: Mosaic | None) -> None:
    if heights or draft.elevation.name.startswith("Copernicus_DSM"):
        draft.credits.append(rasters.COPERNICUS_CREDIT.format(90 if "COG_30" in draft.elevation.name else 30))
        draft.notes.append(_SURFACE_NOTE)
    else:
        draft.notes.append(
            f"{draft.elevation.name} is taken to be the bare ground. If it includes trees and buildings, as SRTM and "
            "the Copernicus DEM do, quantities and clearances in forests and towns are wrong."
        )
    if heights and heights.coarse:
        draft.credits.append(rasters.COPERNICUS_CREDIT.format(90))
        draft.notes.append(f"GLO-30 has no tile {', '.join(heights.coarse)}, so the heights there are 90 m apart.")
    if not (sources.cover or sources.is_offline) or draft.cover.name.startswith("ESA_WorldCover_10m_2021"):
        draft.credits.append(rasters.WORLD_COVER_CREDIT)
    draft.credits.append(osm_features.OSM_CREDIT)
    if "power_lines" in draft.layers and any(mode.towers for mode in draft.modes.values()):
        draft.notes.append("A crossing of an existing power line is paid for, but its clearance is not checked.")
    lacking = {"buildings": "buildings", "local_roads": "local roads"}
    if absent := [words for layer, words in lacking.items() if layer not in draft.layers]:
        draft.notes.append(f"OpenStreetMap has no {' and no '.join(absent)} here. Check whether the ground has any.")
