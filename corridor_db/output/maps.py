"""Maps of a corridor over its cost surface."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import shapely
from matplotlib import colormaps, colors, patches, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from corridor_db.arrays import Bounds
from corridor_db.geometry.grid import Surface, name_of
from corridor_db.output import target
from corridor_db.output.units import METRIC, Units, units_of
from corridor_db.palette import amount, colour_of
from corridor_db.routing.result import Result

_BARRIER = "#b5d3e7"
_PIXELS = 1400


def plot(result: Result, path: Path) -> None:
    target.check(path, target.PICTURES, result.inputs)
    save(corridor_map(result), path)


def corridor_map(result: Result) -> Figure:
    units = units_of(result)
    # Names are text, even with a dollar sign in them.
    with rc_context({"text.parse_math": False}):
        figure, axes = base_map(result, [each.footprint for each in (result, *result.alternatives)])
        handles = [
            fill(
                axes,
                strip.polygon,
                color=colour_of(number),
                label=f"{strip.name}, {units.width.with_symbol(strip.width, 'g')}: {amount(strip.cost)}",
            )
            for number, strip in enumerate(result.modes.values())
        ]
        for rank, other in enumerate(result.alternatives, 2):
            style = {"color": colour_of(len(result.modes) + rank - 2), "zorder": 0.9}
            handles.append(fill(axes, other.footprint, label=f"alternative {rank}: {amount(other.cost)}", **style))
        mark_ends(axes, result.centerline)
        notes = ["proven optimal" if result.proven_optimal else "not proven optimal"]
        if result.overlap_area:
            notes.append(
                f"overlaps itself on {amount(result.overlap_area / units.width.size**2)} {units.width.symbol}²"
            )
        axes.set_title(f"Cost {amount(result.cost)} over {units.length.with_symbol(result.length)}, {', '.join(notes)}")
        add_legend(figure, result.ground.surface, handles)
    return figure


def comparison_map(results: Mapping[str, Result]) -> Figure:
    """The first eight corridors, each in one colour."""
    shown = {name: results[name] for name in list(results)[:8]}
    footprints = [result.footprint for result in shown.values()]
    first = next(iter(shown.values()))
    with rc_context({"text.parse_math": False}):
        figure, axes = base_map(first, footprints)
        handles = []
        for number, (name, result) in enumerate(shown.items()):
            label = f"{name}: {amount(result.cost)}"
            barred = units_of(result).area.with_symbol(result.barrier_area, ".3g")
            label += f", crosses {barred} of barrier" * bool(result.barrier_area)
            label += ", overlaps itself" * bool(result.overlap_area)
            # Later corridors lie lower and have wider outlines, so that shared stretches show them all.
            style = {
                "color": colour_of(2 * number + number // 4),
                "linewidth": 0.5 + 0.8 * number,
                "zorder": 2 - number / 10,
            }
            handles.append(fill(axes, footprints[number], label=label, **style))
        mark_ends(axes, first.centerline)
        add_legend(figure, first.ground.surface, handles)
    return figure


def cell_map(best: Result, values: np.ma.MaskedArray[Any, Any], title: str, *, rising: bool) -> Figure:
    """The unmasked values over the cost surface, with the best corridor's centre line."""
    grid = best.grid
    rows, columns = (np.flatnonzero((~np.ma.getmaskarray(values)).any(axis=axis)) for axis in (1, 0))
    area = grid.to_map(shapely.box(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1))
    figure, axes = base_map(best, [area])
    limits, (left, bottom, right, top) = axes.axis(), area.bounds
    step = math.ceil(max(int(np.ptp(rows)), int(np.ptp(columns)), 1) / _PIXELS)
    part = values[rows[0] : rows[-1] + 1 : step, columns[0] : columns[-1] + 1 : step]
    image = axes.imshow(
        part, "viridis" if rising else "viridis_r", vmin=0, alpha=0.85, extent=(left, right, bottom, top)
    )
    axes.plot(*best.centerline.xy, color=colour_of(0), linewidth=0.8)
    axes.axis(limits)
    mark_ends(axes, best.centerline)
    figure.colorbar(image, ax=axes, location="bottom", shrink=0.6, label=title)
    return figure


def base_map(result: Result, shapes: list[shapely.Geometry]) -> tuple[Figure, Axes]:
    """The mean cost of the modes around `shapes`, with a scale."""
    surface = result.ground.surface
    left, bottom, right, top = _view(surface, shapes)
    height = float(np.clip(7 * (top - bottom) / (right - left), 2.5, 9))
    figure = Figure(figsize=(9, height + 1.4), layout="compressed")
    axes = figure.subplots()
    image = draw_surface(axes, surface, (left, bottom, right, top), units_of(result))
    figure.colorbar(image, shrink=0.7, format="%g").set_label("Cost of a cell, mean of the modes")
    return figure, axes


def draw_surface(axes: Axes, surface: Surface, view: Bounds, units: Units = METRIC) -> Any:
    grid = surface.grid
    x0, y0, x1, y1 = np.rint(grid.to_grid(shapely.box(*view)).bounds).astype(int)
    step = math.ceil(max(x1 - x0, y1 - y0) / _PIXELS)
    mean = np.ma.masked_invalid(surface.costs[:, y0:y1:step, x0:x1:step].mean(axis=0, dtype=np.float64))
    low, high = np.percentile(mean.compressed(), [1, 99]) if mean.count() else (0, 1)
    scale = colors.LogNorm(low, high, clip=True) if 0 < 20 * low < high else colors.Normalize(low, high)
    greys = colors.ListedColormap(colormaps["Greys"](np.linspace(0.03, 0.75, 256))).with_extremes(bad=_BARRIER)
    left, bottom, right, top = grid.to_map(shapely.box(x0, y0, x1, y1)).bounds
    image = axes.imshow(mean.clip(low, high), greys, scale, extent=(left, right, bottom, top), interpolation="nearest")

    metres_per_unit = grid.cell_size / grid.dx
    quarter = (right - left) * metres_per_unit / 4
    unit = units.length if quarter >= units.length.size else units.width
    power = math.log10(quarter / unit.size)
    metres = unit.size * max(n * 10 ** math.floor(power) for n in (1, 2, 5) if n <= 10 ** (power % 1))
    label = f"{metres:g} map units" if grid.crs is None else unit.with_symbol(metres, "g")
    bar = AnchoredSizeBar(
        axes.transData,
        metres / metres_per_unit,
        label,
        "lower left",
        pad=0.4,
        borderpad=0.6,
        sep=4,
        size_vertical=(top - bottom) / 200,
    )
    axes.add_artist(bar)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    axes.set_xlabel(name_of(grid.crs) if grid.crs else "", fontsize=8)
    return image


def fill(axes: Axes, shape: shapely.Geometry, **style: Any) -> patches.Patch:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    outline = Outline.make_compound_path(*(Outline(np.asarray(ring.coords), closed=True) for ring in rings))
    patch = patches.PathPatch(outline, **({"linewidth": 0.5, "joinstyle": "round"} | style))
    axes.add_artist(patch)
    return patch


def mark_ends(axes: Axes, line: shapely.LineString) -> None:
    halo = [withStroke(linewidth=3, foreground="white")]
    for label, point in ("From", line.coords[0]), ("To", line.coords[-1]):
        axes.plot(*point, "o", color="black", markeredgecolor="white", scalex=False, scaley=False)
        axes.annotate(label, point, (0, 9), textcoords="offset points", ha="center", weight="bold", path_effects=halo)


def add_legend(figure: Figure, surface: Surface, handles: list[Any]) -> None:
    if np.isinf(surface.costs[:, :: 1 + surface.grid.rows // _PIXELS]).any():
        handles = [*handles, patches.Patch(color=_BARRIER, label="barrier to a mode")]
    # A legend leaves out labels that start with an underscore.
    labels = [f" {handle.get_label()}" for handle in handles]
    figure.legend(handles, labels, loc="outside lower center", ncols=2 if len(handles) != 3 else 3, frameon=False)


def save(figure: Figure, path: Path) -> None:
    with target.replacing(path) as scratch:
        render(figure, scratch)


def render(figure: Figure, into: Path | BinaryIO) -> None:
    with warnings.catch_warnings(), rc_context({"text.parse_math": False}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(into, dpi=130, bbox_inches="tight")


def _view(surface: Surface, shapes: list[shapely.Geometry]) -> Bounds:
    left, bottom, right, top = shapely.total_bounds(shapes)
    margin = max(right - left, top - bottom) * 0.15 + 2 * surface.grid.dx
    around = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
    view: Bounds = around.intersection(shapely.box(*surface.grid.bounds)).bounds
    return view
