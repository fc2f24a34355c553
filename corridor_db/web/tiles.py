"""Map tiles from a study's own data.

Tiles lie on the study's grid, so nothing is warped. At level 0 a pixel is a cell, and at each next level it is twice
as wide. MapTiles count from the grid's top left corner.
"""

import io
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import shapely
from affine import Affine
from matplotlib import colors
from numpy.typing import NDArray
from PIL import Image
from rasterio import features

from corridor_db.arrays import Costs
from corridor_db.errors import InputError
from corridor_db.geometry.partial import BLOCK, partial_of
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.output import base_map
from corridor_db.output.base_map import greatest_in_blocks
from corridor_db.output.text_tables import with_unit
from corridor_db.palette import amount, format_for
from corridor_db.progress import Progress
from corridor_db.results.records import Json
from corridor_db.results.result import Ground

PIXELS, MAX_LEVEL = 256, 12
# How many cells wide a pixel of the overview may be. The least is used that gives no more than so many pixels.
_OVERVIEW_STEPS, _OVERVIEW_PIXELS = (4, 8, 16), 1 << 22
_KEPT_BLOCKS, _SAMPLES_A_SIDE, _LATTICE = 8, 500, 5
_BARRIERS = {
    "passed only in a structure or a span": "#a9743a80",
    "barrier to some modes": "#d9a05b99",
    "barrier to every mode": "#6b3e12b3",
}
"""From the weakest. A cell's code is its place here, from 1."""
Pixels = NDArray[np.uint8]
"""(rows, columns, 4): red, green, blue and opacity."""


class MapTiles:
    def __init__(self, ground: Ground, progress: Progress) -> None:
        """It reads the whole grid once, for the overview."""
        self._ground, self._grid = ground, ground.surface.grid
        grid, costs = self._grid, ground.surface.costs
        in_parts = partial_of(costs)
        self._block: Callable[[int, int], Costs] = (
            lru_cache(_KEPT_BLOCKS)(in_parts.block) if in_parts else lambda row, column: costs[:, *_cells(row, column)]
        )
        fitting = (step for step in _OVERVIEW_STEPS if grid.rows * grid.columns <= _OVERVIEW_PIXELS * step**2)
        self._overview_step = next(fitting, _OVERVIEW_STEPS[-1])
        """Tiles with pixels this wide, or wider, are made from the overview. So none reads over four blocks."""
        self._overview = self._window(range(grid.rows), range(grid.columns), self._overview_step, progress)
        step = 1 + max(grid.rows, grid.columns) // _SAMPLES_A_SIDE
        sample = self._overview[0] if in_parts else costs[:, ::step, ::step]
        self._scales = [base_map.scale_of_costs(layer[np.isfinite(layer)]) for layer in sample]

    def layers(self) -> list[dict[str, Json]]:
        """As `schemas.Layer` has them."""
        ground, (_, _, terrain, lines, _) = self._ground, self._ground.surface
        layers: list[dict[str, Json]] = []
        if terrain:
            ends = [ground.units.width.with_symbol(height, ",.0f") for height in terrain.span]
            legend = _ramp(base_map.TINTS, "Height", ends)
            if np.isnan(terrain.heights).any():
                legend["void"] = ["no height: a void", base_map.BARRIER]
            layers.append({"id": "hillshade", "title": "Hillshade", "legend": legend})
        for number, (name, scale) in enumerate(zip(ground.rasters, self._scales, strict=True), 1):
            in_a_cell = ground.display.units_in_a_cell.get(name, 1)
            costs = [float(cost or 0) / in_a_cell for cost in (scale.vmin, scale.vmax)]
            ends = [format(cost, format_for(costs)) if costs[0] >= 100 else amount(cost) for cost in costs]
            title = with_unit(f"Cost of {ground.display.cost_unit}", ground.display.currency)
            legend = _ramp(base_map.GREYS, title, [ends[0], f"{ends[1]} or more"])
            if np.isinf(self._overview[0][number - 1]).any():
                legend["void"] = ["no cost: a barrier, or no data", base_map.BARRIER]
            layers.append({"id": f"cost-{number}", "title": f"Cost of {name}", "legend": legend})
        present = np.unique(self._overview[1]).tolist()
        keys = {label: colour for code, (label, colour) in enumerate(_BARRIERS.items(), 1) if code in present}
        layers.append({"id": "barriers", "title": "Barriers", "keys": keys})
        if lines:
            keys = dict(zip(lines.by_name, base_map.line_colours(lines.by_name), strict=True))
            layers.append({"id": "crossings", "title": "Lines to cross", "keys": keys})
        return layers

    def png(self, layer: str, level: int, x: int, y: int) -> bytes:
        """What lies off the grid is clear."""
        step, (grid, _, terrain, lines, _) = 1 << level, self._ground.surface
        rows, columns = (
            range(at * PIXELS * step, min((at + 1) * PIXELS * step, size))
            for at, size in ((y, grid.rows), (x, grid.columns))
        )
        painters: dict[str, Callable[[], Pixels]] = {"barriers": lambda: self._barriers(rows, columns, step)}
        for mode in range(len(self._scales)):
            painters[f"cost-{mode + 1}"] = partial(self._costs, mode, rows, columns, step)
        if terrain:
            painters["hillshade"] = lambda: self._hillshade(rows, columns, step)
        if lines:
            painters["crossings"] = lambda: self._crossings(rows, columns, step)
        if layer not in painters:
            raise InputError(f"There is no layer {layer!r}. The layers are {', '.join(painters)}.")
        tile, written = np.zeros((PIXELS, PIXELS, 4), np.uint8), io.BytesIO()
        if rows and columns:
            painted = painters[layer]()
            tile[: painted.shape[0], : painted.shape[1]] = painted
        Image.fromarray(tile).save(written, "PNG", compress_level=1)
        return written.getvalue()

    def in_degrees(self, level: int, x: int, y: int) -> list[list[list[float]]]:
        """The longitudes and latitudes of a lattice over a tile, by rows. A page lays a base map under it by these."""
        if (grid := self._grid).crs is None:
            raise InputError("The study has no CRS, so no base map can be placed under it. Give it one.")
        steps = np.linspace(0, 1, _LATTICE)
        columns, rows = np.meshgrid(*((at + steps) * PIXELS * 2.0**level for at in (x, y)))
        degrees = convert(grid.crs, WGS84, grid.left + columns * grid.dx, grid.top - rows * grid.dy)
        return list(np.stack(degrees, axis=-1).tolist())

    def _sampled(self, rows: range, columns: range, step: int) -> tuple[Costs, NDArray[np.uint8]]:
        if step < (coarse := self._overview_step):
            return self._window(rows, columns, step)
        down, across = (slice(part.start // coarse, -(-part.stop // coarse)) for part in (rows, columns))
        (costs, codes), step = self._overview, step // coarse
        return costs[:, down, across][:, ::step, ::step], greatest_in_blocks(codes[down, across], step)

    def _window(
        self, rows: range, columns: range, step: int, progress: Progress | None = None
    ) -> tuple[Costs, NDArray[np.uint8]]:
        """The costs of every `step`th cell, and the strongest barrier around each: a thin one must not vanish."""
        terrain = self._ground.surface.terrain

        def part_of(row: int, column: int) -> tuple[Costs, NDArray[np.uint8]]:
            inside = tuple(
                slice(max(part.start - at * BLOCK, 0), part.stop - at * BLOCK)
                for part, at in ((rows, row), (columns, column))
            )
            costs = self._block(row, column)[:, *inside]
            barred = np.isinf(costs)
            codes = np.asarray(barred.any(axis=0), np.uint8) * 2 + barred.all(axis=0)
            for allowed in terrain.allowed.values() if terrain else ():
                codes = np.maximum(codes, allowed[_cells(row, column)][inside] != ANY_WORKS)
            for spanned in self._ground.surface.spanned.values():
                codes = np.maximum(codes, spanned[_cells(row, column)][inside])
            return costs[:, ::step, ::step].copy(), greatest_in_blocks(codes, step)

        down, across = (range(part.start // BLOCK, -(-part.stop // BLOCK)) for part in (rows, columns))
        parts = []
        for row in down:
            parts.append([part_of(row, column) for column in across])
            if progress:
                progress("Drawing the overview", len(parts) / len(down))
        costs, codes = (np.block([[part[kind] for part in line] for line in parts]) for kind in (0, 1))
        return costs, codes

    def _costs(self, mode: int, rows: range, columns: range, step: int) -> Pixels:
        costs = np.ma.masked_invalid(self._sampled(rows, columns, step)[0][mode])
        scale = self._scales[mode]
        return np.asarray(base_map.GREYS(scale(np.ma.clip(costs, scale.vmin, scale.vmax)), bytes=True))

    def _barriers(self, rows: range, columns: range, step: int) -> Pixels:
        return _coloured(self._sampled(rows, columns, step)[1], list(_BARRIERS.values()))

    def _hillshade(self, rows: range, columns: range, step: int) -> Pixels:
        terrain = self._ground.surface.terrain
        assert terrain is not None
        # A pixel more on each side, so that slopes run on from tile to tile.
        down, across = (
            np.arange(part.start - step, part.stop + step, step).clip(0, size - 1)
            for part, size in zip((rows, columns), terrain.heights.shape, strict=True)
        )
        heights = terrain.heights[np.ix_(down, across)]
        tinted = base_map.TINTS(colors.Normalize(*terrain.span)(np.ma.masked_invalid(heights)))
        tinted[..., :3] *= 1 - base_map.shadows(heights, self._grid.cell_size * step)[..., None]
        return np.asarray((255 * tinted[1:-1, 1:-1]).astype(np.uint8))

    def _crossings(self, rows: range, columns: range, step: int) -> Pixels:
        view = shapely.box(columns.start, rows.start, columns.stop, rows.stop)
        codes = np.zeros((len(rows[::step]), len(columns[::step])), np.uint16)
        placed = Affine(step, 0, columns.start, 0, step, rows.start)
        for code, tree in enumerate(self._line_trees, 1):
            if len(near := tree.geometries[tree.query(view)]):
                features.rasterize(near, out=codes, transform=placed, default_value=code)
        lines = self._ground.surface.lines
        return _coloured(codes, base_map.line_colours(lines.by_name if lines else ()))

    @cached_property
    def _line_trees(self) -> list[shapely.STRtree]:
        lines = self._ground.surface.lines
        return [shapely.STRtree(shapes) for _, shapes in lines.by_name.values()] if lines else []


def _cells(row: int, column: int) -> tuple[slice, slice]:
    return slice(row * BLOCK, (row + 1) * BLOCK), slice(column * BLOCK, (column + 1) * BLOCK)


def _coloured(codes: NDArray[Any], palette: list[str]) -> Pixels:
    """Code 0 is clear."""
    return np.asarray(np.rint(255 * colors.to_rgba_array(["none", *palette])).astype(np.uint8)[codes])


def _ramp(shades: colors.Colormap, title: str, ends: list[str]) -> dict[str, Json]:
    return {"title": title, "ends": ends, "colours": [colors.to_hex(shade) for shade in shades(np.linspace(0, 1, 5))]}
