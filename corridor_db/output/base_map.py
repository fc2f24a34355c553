"""What lies under every map: the cost of the ground or its relief, its barriers and areas to avoid, and a scale."""

import math
import re
import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, colors, patches
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from corridor_db.arrays import Bounds
from corridor_db.geometry.grid import Grid, name_of
from corridor_db.geometry.terrain import ANY_WORKS, TUNNEL
from corridor_db.output.text_tables import with_unit
from corridor_db.palette import WATER_WORDS
from corridor_db.results.result import Ground
from corridor_db.units import Units

PIXELS = 1400
# Sand and browns, which no reader takes for water or for a mode.
BARRIER, _OUTLINE, _AVOID, _PASSED = "#e3cfb4", "#6b3e12", "#7b2d8e", "#a9743a"
# What can only be bridged or spanned is nearly always water.
_SPANNED = "#5b8db8"
_LINES, _WATERS = ("#b2182b", "#4d4d4d", "#1b7837", "#9970ab", "#bf812d"), ("#2166ac", "#67a9cf")
GREYS = colors.ListedColormap(colormaps["Greys"](np.linspace(0.03, 0.75, 256))).with_extremes(bad=BARRIER)
TINTS = colors.LinearSegmentedColormap.from_list("heights", ["#c4dfb8", "#f3f2d8", "#ffffff"]).with_extremes(
    bad=BARRIER
)
_DASHES: tuple[Any, ...] = ("solid", "dashed", "dotted", "dashdot")
_MOST_OUTLINES = 8
# A line of the credits has this many letters, and is this high.
_CREDIT_LETTERS, _CREDIT_INCHES = 150, 0.14


def base_map(
    ground: Ground, shapes: list[shapely.Geometry], *, below: float = 0, has_scale_of_costs: bool = True
) -> tuple[Figure, Axes, list[Any]]:
    """The ground around `shapes`, and its entries for a legend. A second subfigure may take some inches `below` it.

    A legend or a colour bar belongs in `axes.figure`, which ends above that and above the credits.
    """
    left, bottom, right, top = view = _view(ground.surface.grid, shapes)
    height = float(np.clip(7 * (top - bottom) / (right - left), 2.5, 9))
    credits = [line for credit in ground.display.credits for line in textwrap.wrap(credit, _CREDIT_LETTERS)]
    inches = [height + 1.4, *filter(None, [below, len(credits) * _CREDIT_INCHES])]
    figure = Figure(figsize=(9, sum(inches)), layout="constrained" if inches[1:] else "compressed")
    parts: Any = figure.subfigures(len(inches), height_ratios=inches) if inches[1:] else [figure]
    axes = parts[0].subplots()
    if credits:
        parts[-1].text(0.5, 0.5, "\n".join(credits), ha="center", va="center", size=7, color="#444", parse_math=False)
    image = draw_surface(axes, ground, view)
    label = f"Cost of {ground.display.cost_unit}{', mean of the modes' if len(ground.rasters) > 1 else ''}"
    label = with_unit(label, ground.display.currency)
    label = f"Height ({ground.units.width.symbol})" if ground.surface.terrain else label
    if has_scale_of_costs:
        _add_colour_bar(axes, image, label)
    limits = axes.axis()
    handles: list[Any] = []
    if np.ma.is_masked(image.get_array()):
        handles.append(
            patches.Patch(color=BARRIER, label="barrier to a mode" + (", or void" if ground.surface.terrain else ""))
        )
    handles += _outlines(axes, ground, view)
    axes.axis(limits)
    return figure, axes, handles


def _add_colour_bar(axes: Axes, image: Any, label: str) -> None:
    values = image.get_array().compressed()
    ticks = values[:1] if values.size and np.ptp(values) <= 1e-6 * values[0] else None
    low, high = image.get_clim()
    if isinstance(image.norm, colors.LogNorm) and high < 1000 * low:
        ticks = LogLocator(subs=(1, 2, 5))
    # The greatest costs lie beyond the scale.
    beyond = "max" if image.cmap is GREYS else "neither"
    bar = axes.figure.colorbar(image, shrink=0.7, format="{x:,.10g}", ticks=ticks, label=label, extend=beyond)
    # Their labels would be formulas, which these maps show as typed.
    bar.minorticks_off()


def draw_surface(axes: Axes, ground: Ground, view: Bounds) -> Any:
    grid, units = ground.surface.grid, ground.units
    rows, columns, step, extent = _window(grid, view)
    shown = (
        raster[rows.start : rows.stop : step, columns.start : columns.stop : step]
        / np.float64(ground.display.units_in_a_cell.get(name, 1))
        for name, raster in ground.rasters.items()
    )
    mean = np.ma.masked_invalid(sum(shown) / len(ground.rasters))
    if terrain := ground.surface.terrain:
        heights = terrain.heights[rows, columns][::step, ::step]
        image = _hillshade(
            axes, heights / units.width.size, np.ma.getmaskarray(mean), grid.cell_size * step / units.width.size, extent
        )
    else:
        scale = scale_of_costs(mean.compressed())
        image = axes.imshow(
            np.ma.clip(mean, scale.vmin, scale.vmax), GREYS, scale, extent=extent, interpolation="nearest"
        )
    _add_scale(axes, grid, extent, units)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    axes.set_xlabel(name_of(grid.crs) if grid.crs else "", fontsize=8, loc="right")
    return image


def scale_of_costs(costs: NDArray[Any]) -> colors.Normalize:
    """From the cheapest to the most expensive of these, but for a few extremes."""
    low, high = np.percentile(costs, [1, 99]) if costs.size else (0, 1)
    # Ground of one cost is drawn light.
    high = high if high > low * (1 + 1e-6) else 2 * low or 1
    return colors.LogNorm(low, high, clip=True) if 0 < 20 * low < high else colors.Normalize(low, high)


def shadows(heights: NDArray[Any], cell: float) -> NDArray[np.float64]:
    """How dark each cell is in light from the north-west, from 0 to 1. There must be two rows and two columns."""
    south, east = np.nan_to_num(np.gradient(heights, cell))
    lit = (1 + (south + east) / math.sqrt(2)) / np.sqrt(2 + 2 * south**2 + 2 * east**2)
    return np.asarray(np.clip(0.9 - lit, 0, 0.6))


def _hillshade(axes: Axes, heights: NDArray[Any], barred: NDArray[np.bool_], cell: float, extent: Bounds) -> Any:
    """Tinted by height, and lit from the north-west."""
    image = axes.imshow(
        np.ma.masked_where(barred | np.isnan(heights), heights), TINTS, extent=extent, interpolation="nearest"
    )
    if min(heights.shape) > 1:
        shadow = np.zeros((*heights.shape, 4))
        shadow[..., 3] = shadows(heights, cell) * ~(barred | np.isnan(heights))
        axes.imshow(shadow, extent=extent, interpolation="bilinear")
    return image


def pooled(grid: Grid, view: Bounds, cells: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], Bounds]:
    """The view's cells in blocks the size of a pixel, each set if any of its cells is, and their extent for imshow."""
    rows, columns, step, extent = _window(grid, view)
    return greatest_in_blocks(cells[rows, columns], step), extent


def greatest_in_blocks(cells: NDArray[Any], step: int) -> NDArray[Any]:
    for axis in (0, 1) if step > 1 else ():
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return cells


def _outlines(axes: Axes, ground: Ground, view: Bounds) -> list[Line2D]:
    grid, dashes = ground.surface.grid, cycle(_DASHES)
    handles: list[Line2D] = []

    def labelled(name: str, modes: tuple[str, ...]) -> str:
        return name if len(modes) == len(ground.rasters) else f"{name}, for {', '.join(modes)}"

    for layer in ground.barrier_layers:
        if layer.is_outlined and len(handles) < _MOST_OUTLINES:
            cells, extent = pooled(grid, view, layer.cells(grid))
            if cells.any() and not cells.all() and min(cells.shape) > 1:
                style = next(dashes)
                # A ragged layer, such as steep ground, would hide the map under thick lines.
                thickness = 0.3 if np.count_nonzero(np.diff(cells)) > 10 * len(cells) else 0.8
                drawn: dict[str, Any] = {
                    "colors": _OUTLINE,
                    "linewidths": thickness,
                    "linestyles": style,
                    "zorder": 0.5,
                }
                axes.contour(cells, [0.5], origin="upper", extent=extent, **drawn)
                label = labelled(f"barrier: {layer.name}", layer.modes)
                handles.append(Line2D([], [], color=_OUTLINE, linewidth=thickness, linestyle=style, label=label))
    allowed = ground.surface.terrain.allowed if ground.surface.terrain else {}
    passable = {
        f"{name} passes only in a structure": (
            kinds != ANY_WORKS,
            _PASSED if (kinds[kinds != ANY_WORKS] & TUNNEL).any() else _SPANNED,
        )
        for name, kinds in allowed.items()
    }
    passable |= {
        f"{name} may span this, with no tower": (cells, _SPANNED) for name, cells in ground.surface.spanned.items()
    }
    for label, (barred, colour) in passable.items():
        cells, extent = pooled(grid, view, barred)
        tint = colors.ListedColormap([colour])
        axes.imshow(np.ma.masked_equal(cells, False), tint, alpha=0.5, extent=extent, interpolation="nearest")
        if cells.any():
            handles.append(Line2D([], [], color=colour, alpha=0.5, linewidth=6, label=label))
    crossed = ground.surface.lines.by_name if ground.surface.lines else {}
    for (name, (modes, shapes)), colour in zip(crossed.items(), line_colours(crossed)[:_MOST_OUTLINES], strict=False):
        drawn = {"color": colour, "linewidth": 0.6, "zorder": 0.55, "label": labelled(name, modes)}
        handles += axes.plot(*broken(grid.to_map(shapes)), **drawn)
    for area, style in zip(ground.avoided[:_MOST_OUTLINES], cycle(_DASHES), strict=False):
        parts = shapely.get_parts(shapely.get_parts(grid.to_map(area.shape)))
        lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
        label = labelled(area.name, area.modes)
        handles += axes.plot(*broken(lines), color=_AVOID, linewidth=1, linestyle=style, zorder=0.6, label=label)
        axes.plot(*shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 0]).T, "x", color=_AVOID)
    return handles


def line_colours(names: Iterable[str]) -> list[str]:
    """Give a colour for each layer of lines to cross. Readers take blue for water, so only that gets it."""
    lines, waters = cycle(_LINES), cycle(_WATERS)
    return [next(waters if re.search(WATER_WORDS, name.lower()) else lines) for name in names]


def broken(lines: NDArray[np.object_]) -> NDArray[np.float64]:
    """The x and y of one line with gaps, which is far quicker to draw than many."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    return np.asarray(np.insert(points, np.flatnonzero(np.diff(owner)) + 1, np.nan, axis=0).T)


def _add_scale(axes: Axes, grid: Grid, extent: Bounds, units: Units) -> None:
    """Under the map, where it covers nothing."""
    left, right, bottom, top = extent
    quarter = (right - left) * grid.metres / 4
    unit = units.length if quarter >= units.length.size else units.width
    power = math.log10(quarter / unit.size)
    metres = unit.size * max(n * 10 ** math.floor(power) for n in (1, 2, 5) if n <= 10 ** (power % 1))
    label = f"{metres:g} map units" if grid.crs is None else unit.with_symbol(metres, "g")
    below = axes.transAxes + ScaledTranslation(0, -0.3, axes.figure.dpi_scale_trans)
    place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below, "pad": 0, "borderpad": 0}
    look = {"sep": 3, "frameon": False, "size_vertical": (top - bottom) / 200}
    bar = AnchoredSizeBar(axes.transData, metres / grid.metres, label, **place, **look)
    axes.add_artist(bar).set_clip_on(False)


def _window(grid: Grid, view: Bounds) -> tuple[slice, slice, int, Bounds]:
    """The view's rows and columns, how many of them make a pixel, and their left, right, bottom and top."""
    x0, y0, x1, y1 = np.rint(grid.to_grid(shapely.box(*view)).bounds).astype(int)
    left, bottom, right, top = grid.to_map(shapely.box(x0, y0, x1, y1)).bounds
    return slice(y0, y1), slice(x0, x1), math.ceil(max(x1 - x0, y1 - y0) / PIXELS), (left, right, bottom, top)


def _view(grid: Grid, shapes: list[shapely.Geometry]) -> Bounds:
    left, bottom, right, top = shapely.total_bounds(shapes)
    margin = max(right - left, top - bottom) * 0.15 + 2 * grid.dx
    around = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
    view: Bounds = around.intersection(shapely.box(*grid.bounds)).bounds
    return view
