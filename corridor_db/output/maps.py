"""Maps of a corridor over its cost surface."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import colors, patches, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from corridor_db.design.crossings import Crossing
from corridor_db.output import line_diagram, saving, sections, target
from corridor_db.output.base_map import PIXELS, base_map, pooled
from corridor_db.output.comparison import Contender, contender_for, contenders_in
from corridor_db.palette import SLOPE_COLOUR, STRUCTURE_COLOURS, TOWER_COLOURS, WALL_COLOUR, amount, colour_of
from corridor_db.results.profiles import Footprint, Structure, Wall
from corridor_db.results.result import Ground, Result
from corridor_db.results.sharing import Junction
from corridor_db.results.towers import Tower
from corridor_db.routing.no_route.sides import Sides


def plot(result: Result, path: Path, contenders: Sequence[Contender] = ()) -> None:
    target.check(path, target.PICTURES, result.provenance.stamps.files)
    save(corridor_map(result, contenders), path)


def corridor_map(result: Result, contenders: Sequence[Contender] = (), *, with_sections: bool = True) -> Figure:
    """Draw a corridor mode by mode, and the other `contenders` whole. By default those are its alternatives."""
    units, contenders = result.units, contenders or contenders_in(result)
    own = contender_for(result, contenders)
    # Names are text, even with a dollar sign in them.
    with rc_context({"text.parse_math": False}):
        footprints = [each.result.footprint for each in contenders]
        charts = len(sections.charted(result)) if with_sections else 0
        inches = [
            line_diagram.inches_for(result) * (with_sections and result.has_branches),
            charts and charts * sections.INCHES + 0.7,
        ]
        figure, axes, under = base_map(result.ground, footprints, below=sum(inches))
        handles: list[Any] = [
            fill(
                axes,
                strip.polygon,
                color=colour_of(number),
                label=f"{strip.name}, {units.width.with_symbol(strip.width, 'g')}: land {result.money(strip.cost)}"
                + (f", and works {result.money(sum(strip.profile.costs.values()))}" if strip.profile else ""),
            )
            for number, strip in enumerate(result.modes.values())
        ]
        for each, footprint in zip(contenders, footprints, strict=True) if len(contenders) > 1 else ():
            # The corridor's own colour shows as a rim around its modes.
            style = {"linewidth": 3, "zorder": 0.92} if each is own else {"zorder": 0.9}
            label = f"{each.label}{' (this one)' if each is own else ''}: {result.money(each.result.cost)}"
            handles.append(fill(axes, footprint, label=label, color=each.colour, **style))
        if slopes := [each.polygon for each in result.rows(Footprint) if each.spread_area]:
            handles.append(fill(axes, shapely.union_all(slopes), color=SLOPE_COLOUR, label="side slopes", zorder=0.95))
        handles += _mark_structures(axes, result)
        handles += _mark_towers(axes, result)
        if result.rows(Crossing):
            ring: dict[str, Any] = {"markersize": 5, "markerfacecolor": "white", "color": "black", "zorder": 4}
            places = shapely.get_coordinates([crossing.point for crossing in result.rows(Crossing)]).T
            handles += axes.plot(*places, "o", label="crossing", scalex=False, scaley=False, **ring)
        if result.has_branches:
            handles += _mark_branches(axes, result)
        else:
            mark_ends(axes, result.centerline)
        notes = [result.proof]
        if result.overlap_area:
            notes.append(
                f"overlaps itself on {amount(result.overlap_area / units.width.size**2)} {units.width.symbol}²"
            )
        length = units.length.with_symbol(result.length)
        axes.set_title(f"Cost {result.money(result.cost)} over {length}, {', '.join(notes)}")
        add_legend(axes.figure, handles + under)
        if all(inches):
            upper, lower = figure.subfigs[1].subfigures(2, squeeze=False, height_ratios=inches)[:, 0]
            line_diagram.draw(upper, result)
            sections.draw(lower, result)
        elif any(inches):
            (sections.draw if charts else line_diagram.draw)(figure.subfigs[1], result)
    return figure


def _mark_branches(axes: Axes, result: Result) -> list[Line2D]:
    """Mark the junctions and the crossings of modes, and name the modes at each end that they have in common."""
    handles = []
    for label, marker, is_crossing in ("junction", "D", False), ("modes cross", "X", True):
        if points := [each.point for each in result.rows(Junction) if (each.kind == "cross") == is_crossing]:
            style: dict[str, Any] = {
                "color": "black",
                "markeredgecolor": "white",
                "markersize": 6 + 3 * is_crossing,
                "zorder": 5.5,
            }
            handles += axes.plot(
                *shapely.get_coordinates(points).T, marker, label=label, scalex=False, scaley=False, **style
            )
    near = max(3 * result.half_width / result.grid.metres, 0.03 * float(np.ptp(axes.get_xlim())))
    for end, word in enumerate(("From", "To")):
        left = {
            name: shapely.get_point(each.centerline, -(end ^ each.is_reversed)) for name, each in result.modes.items()
        }
        while left:
            first, place = next(iter(left.items()))
            names = [name for name, point in left.items() if point.distance(place) < near]
            label = word if len(names) == len(result.modes) else f"{word}: {', '.join(names)}"
            _mark_end(axes, result.modes[first].centerline, end ^ result.modes[first].is_reversed, label)
            left = {name: point for name, point in left.items() if name not in names}
    return handles


def _mark_towers(axes: Axes, result: Result) -> list[Line2D]:
    handles = []
    for (label, fill_colour), is_tension in zip(TOWER_COLOURS.items(), (False, True), strict=True):
        if points := [tower.point for tower in result.rows(Tower) if tower.tension == is_tension]:
            style: dict[str, Any] = {"color": "black", "markerfacecolor": fill_colour, "markeredgewidth": 0.5}
            style |= {"markersize": 4 if is_tension else 2.5, "label": label, "zorder": 4.2}
            handles += axes.plot(*shapely.get_coordinates(points).T, "s", scalex=False, scaley=False, **style)
    return handles


def _mark_structures(axes: Axes, result: Result) -> list[Line2D]:
    handles = {}
    for structure in result.rows(Structure):
        kind, line, halo = structure.kind, structure.line, [withStroke(linewidth=6, foreground="white")]
        style: dict[str, Any] = {"color": STRUCTURE_COLOURS[kind], "linewidth": 4, "solid_capstyle": "butt"}
        style |= {"label": kind, "path_effects": halo, "zorder": 3}
        (handles[kind],) = axes.plot(*line.xy, scalex=False, scaley=False, **style)
    for wall in result.rows(Wall):
        style = {"color": WALL_COLOUR, "linewidth": 2, "solid_capstyle": "butt", "label": "wall", "zorder": 2.9}
        (handles["wall"],) = axes.plot(*wall.line.xy, scalex=False, scaley=False, **style)
    return [handles[kind] for kind in sorted(handles)]


def comparison_map(results: Mapping[str, Result]) -> Figure:
    """The first eight corridors, each in one colour."""
    shown = {name: results[name] for name in list(results)[:8]}
    footprints = [result.footprint for result in shown.values()]
    first = next(iter(shown.values()))
    with rc_context({"text.parse_math": False}):
        figure, axes, under = base_map(first.ground, footprints)
        handles = []
        for number, (name, result) in enumerate(shown.items()):
            label = f"{name}: {result.money(result.cost)}"
            barred = result.units.area.with_symbol(result.barrier_area, ".3g")
            label += f", crosses {barred} of barrier" if result.barrier_area else ""
            label += ", overlaps itself" if result.overlap_area else ""
            # Later corridors lie lower and have wider outlines, so that shared stretches show them all.
            style = {
                "color": colour_of(2 * number + number // 4),
                "linewidth": 0.5 + 0.8 * number,
                "zorder": 2 - number / 10,
            }
            handles.append(fill(axes, footprints[number], label=label, **style))
        mark_ends(axes, first.centerline)
        add_legend(axes.figure, handles + under)
    return figure


def cell_map(best: Result, values: np.ma.MaskedArray[Any, Any], title: str, *, rising: bool) -> Figure:
    """The unmasked values over the cost surface, with the best corridor's centre line."""
    grid = best.grid
    rows, columns = (np.flatnonzero((~np.ma.getmaskarray(values)).any(axis=axis)) for axis in (1, 0))
    area = grid.to_map(shapely.box(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1))
    figure, axes, _ = base_map(best.ground, [area])
    limits, (left, bottom, right, top) = axes.axis(), area.bounds
    step = math.ceil(max(int(np.ptp(rows)), int(np.ptp(columns)), 1) / PIXELS)
    part = values[rows[0] : rows[-1] + 1 : step, columns[0] : columns[-1] + 1 : step]
    image = axes.imshow(
        part, "viridis" if rising else "viridis_r", vmin=0, alpha=0.85, extent=(left, right, bottom, top)
    )
    axes.plot(*best.centerline.xy, color=colour_of(0), linewidth=0.8)
    axes.axis(limits)
    mark_ends(axes, best.centerline)
    axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.6, label=title)
    return figure


def no_route_map(ground: Ground, sides: Sides) -> Figure:
    """The ground that a corridor can reach from each end, and where the two come closest."""
    grid = ground.surface.grid
    start, end, place = shapely.get_parts(grid.to_map(shapely.MultiPoint([*sides.ends, sides.place])))
    with rc_context({"text.parse_math": False}):
        figure, axes, under = base_map(ground, [shapely.box(*grid.bounds)])
        handles: list[Any] = []
        for cells, colour, way in (
            (sides.first, colour_of(4), "from the start"),
            (sides.second, colour_of(3), "to the end"),
        ):
            shown, extent = pooled(grid, grid.bounds, cells)
            tint = colors.ListedColormap([colour])
            axes.imshow(np.ma.masked_equal(shown, False), tint, alpha=0.6, extent=extent, interpolation="nearest")
            handles.append(patches.Patch(color=colour, alpha=0.6, label=f"a corridor can run here {way}"))
        across = grid.to_map(shapely.LineString(sides.nearest[:, ::-1] + 0.5)).xy
        ring: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "color": "black", "linestyle": "dashed"}
        axes.plot(*across, color="black", linestyle="dashed", scalex=False, scaley=False)
        axes.plot(place.x, place.y, markersize=22, clip_on=False, scalex=False, scaley=False, **ring)
        handles.append(Line2D([], [], markersize=10, label="where the two come closest", **ring))
        mark_ends(axes, shapely.LineString([start, end]))
        axes.set_title("No route")
        add_legend(axes.figure, handles + under)
    return figure


def fill(axes: Axes, shape: shapely.Geometry, **style: Any) -> patches.Patch:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    outline = Outline.make_compound_path(*(Outline(np.asarray(ring.coords), closed=True) for ring in rings))
    patch = patches.PathPatch(outline, **({"linewidth": 0.5, "joinstyle": "round"} | style))
    axes.add_artist(patch)
    return patch


def mark_ends(axes: Axes, line: shapely.LineString) -> None:
    for end, label in enumerate(("From", "To")):
        _mark_end(axes, line, end, label)


def _mark_end(axes: Axes, line: shapely.LineString, end: int, label: str) -> None:
    """The label lies behind the start of the line, or for the end 1 beyond its end, clear of the corridor."""
    point, ahead = shapely.get_coordinates(
        shapely.line_interpolate_point(line, [end, abs(end - 0.05)], normalized=True)
    )
    x, y = (point - ahead) / (math.dist(point, ahead) or 1)
    sides = {
        "ha": "left" if x > 0.4 else "right" if x < -0.4 else "center",
        "va": "bottom" if y > 0.4 else "top" if y < -0.4 else "center",
    }
    axes.plot(*point, "o", color="black", markeredgecolor="white", scalex=False, scaley=False, clip_on=False, zorder=5)
    halo = [withStroke(linewidth=3, foreground="white")]
    text = {"textcoords": "offset points", "weight": "bold", "path_effects": halo, "annotation_clip": False}
    axes.annotate(label, tuple(point), (7 * x, 7 * y), **text, **sides)  # type: ignore[arg-type]


def add_legend(figure: FigureBase, handles: list[Any]) -> None:
    # A legend leaves out labels that start with an underscore.
    labels = [f" {handle.get_label()}" for handle in handles]
    figure.legend(handles, labels, loc="outside lower center", ncols=2 if len(handles) != 3 else 3, frameon=False)


def save(figure: Figure, path: Path) -> None:
    saving.save_bytes(path, render(figure, path.suffix.lower().removeprefix(".")))


def render(figure: Figure, kind: str = "png") -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"text.parse_math": False}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=kind, dpi=130, bbox_inches="tight")
    return content.getvalue()
