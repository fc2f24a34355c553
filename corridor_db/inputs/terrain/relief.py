"""An elevation model's heights on its own cells, made fit to take slopes from: without a collar, and smoothed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window
from scipy import ndimage

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.crs.conversion import cell_shape
from corridor_db.inputs.rasters import resampling
from corridor_db.inputs.rasters.raster import Raster
from corridor_db.inputs.rasters.voids import stored_numbers
from corridor_db.inputs.terrain import terraces
from corridor_db.inputs.terrain.collars import Collar, find_collar
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.sources import HeightOptions

# A rise this steep from one cell to the next is more often the rim of a hole in the data than real ground.
_CLIFF = 10
# So is a fall this steep to a height of 0, though some coasts have one.
_SHORE = 2
# A small grid shows too little of a collar, so this many cells around it are looked at too.
_AROUND = 200


@dataclass(frozen=True)
class Relief:
    """How the heights of one model are to be read."""

    name: str
    options: HeightOptions
    metres: float
    """In a unit of height."""
    cell: tuple[float, float]
    """Its width and its height on the ground, in metres."""
    is_terrain: bool
    """Whether it is the study's terrain, and not the source of a slope. Their keys differ."""

    def check(self, heights: Floats, packing: tuple[float, float], run: float) -> None:
        """Note what makes false slopes. They are measured over `run` metres."""
        key, place = ("nodata", "under [terrain]") if self.is_terrain else ("barrier", "beside its slope key")
        with np.errstate(invalid="ignore"):
            slopes = [np.abs(np.diff(heights, axis=axis)) * self.metres / self.cell[1 - axis] for axis in (0, 1)]
        slopes = [np.nan_to_num(slope, posinf=0, copy=False) for slope in slopes]
        shores = (slope[np.diff(heights == 0, axis=axis)] for axis, slope in enumerate(slopes))
        if not self.options.zero_is_ground and any((shore > _SHORE).any() for shore in shores):
            warn(
                f"{self.name} drops to a height of exactly 0 at a slope of over {_SHORE:.0%}. "
                f"If 0 marks a void, set {key} = 0."
            )
        elif any((slope > _CLIFF).any() for slope in slopes):
            warn(
                f"{self.name} has slopes of over {_CLIFF:.0%}. If they are no cliffs, check its height_unit, or "
                f"whether a height such as 0 stands for missing data, and name that with the key {key}."
            )
        if not self.options.smoothing:
            step = self.metres * abs(packing[0])
            terraces.note_terraces(self.name, stored_numbers(heights, packing), step, run, place)

    def smoothed(self, heights: Floats) -> Floats:
        if not (metres := self.options.smoothing):
            return heights
        warn(
            f"The heights of {self.name} are smoothed over {distance_text(metres)}. Real banks that are narrower "
            "flatten too."
        )
        return terraces.smooth(self.name, heights, metres / self.cell[0], metres / self.cell[1])


def relief_of(raster: Raster, options: HeightOptions, metres: float, grid: Grid, *, is_terrain: bool) -> Relief:
    parts = resampling.parts_under(raster, grid, resampling.whole(grid))
    left, top, width, height = parts[0].window.flatten() if parts else (0, 0, *raster.shape[::-1])
    cell = cell_shape(raster.crs, raster.transform, left + width // 2, top + height // 2)
    return Relief(raster.path, options, metres, (cell.width, cell.height), is_terrain)


def heights_reader(
    raster: Raster, relief: Relief, grid: Grid, voids: Sequence[float], read: resampling.Reader, run: float
) -> resampling.Reader:
    """Mend what `read` gives. A window is read with enough around it to come out as in any other.

    `voids` are the values that the study names as such.
    """
    collar = _collar_of(raster, relief, grid, voids)
    reach = terraces.reach_of(raster.path, relief.options.smoothing / min(relief.cell)) + (
        collar.blend if collar else 0
    )

    def heights_in(window: Window) -> Floats:
        left, top, width, height = window.flatten()
        wider = Window(left - reach, top - reach, width + 2 * reach, height + 2 * reach)
        wider = wider.intersection(Window(0, 0, *raster.shape[::-1]))
        heights = read(wider)
        if collar:
            zeros = raster.read(wider, ()) == 0 if 0 in voids else heights == 0
            heights[ndimage.maximum_filter(zeros, 2 * collar.blend + 1) & np.isfinite(heights)] = np.nan
        relief.check(heights, raster.packing, run)
        return relief.smoothed(heights)[top - wider.row_off :, left - wider.col_off :][:height, :width]

    return heights_in


def _collar_of(raster: Raster, relief: Relief, grid: Grid, voids: Sequence[float]) -> Collar | None:
    others = [void for void in voids if void]
    for window, _ in (
        () if relief.options.zero_is_ground else resampling.parts_under(raster, grid, resampling.whole(grid), _AROUND)
    ):
        key = window.flatten(), tuple(others), relief.metres
        if key not in raster.findings:
            raster.findings[key] = find_collar(raster, window, others, relief.metres)
        collar: Collar | None = raster.findings[key]
        if collar is None:
            continue
        if collar.blend and (collar.is_sure or 0 in voids):
            warn(
                f"The rim of the zeros in {raster.path} is blended with the ground, "
                f"so {collar.blend} more cells are voids too."
            )
        if 0 in voids:
            return collar if collar.blend else None
        if collar.is_sure:
            warn(
                f"{raster.path} has a border of zeros, as reprojecting leaves, so a height of 0 is taken for a void. "
                "If it is the sea or real ground, set zero_is_ground = true."
            )
            return collar
        warn(
            f"{raster.path} has a border of zeros beside low ground. It is taken for the sea, at a height of 0. "
            f"If it marks a void, set {'nodata' if relief.is_terrain else 'barrier'} = 0."
        )
    return None
