"""The same as maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from corridor_db.geometry.sites import Site, simple_parts
from corridor_db.output.base_map import PIXELS, base_map, broken
from corridor_db.output.maps import add_legend, fill
from corridor_db.output.sites.tables import units_for
from corridor_db.palette import amount, colour_of
from corridor_db.routing.sites.found import RouteSet, Served

_MOST_NAMED = 25
_TARGET = "#08519c"


def map_of(found: RouteSet | Served) -> Figure:
    # Names are text, even with a dollar sign in them.
    with rc_context({"text.parse_math": False}):
        return _served_map(found) if isinstance(found, Served) else _set_map(found)


def _set_map(found: RouteSet) -> Figure:
    units, corridors, grid = units_for(found), found.corridors.values(), found.ground.surface.grid
    whole = shapely.box(*grid.bounds)
    shapes = [
        *(own.centerline for own in corridors),
        *(site.shape for site in found.sites if site.shape.intersects(whole)),
    ]
    figure, axes, under = base_map(found.ground, shapes if corridors else [whole], units)
    handles: list[Any] = []
    for number, name in enumerate(found.ground.rasters if corridors else ()):
        label = f"{name}: {amount(sum(own.modes[name].cost for own in corridors))}"
        strips = shapely.GeometryCollection(
            [part for own in corridors for part in simple_parts(own.modes[name].polygon)]
        )
        handles.append(fill(axes, strips, color=colour_of(number), label=label, linewidth=0.9))
    is_named = len(found.sites) + len(found.others) * (found.kind == "connect") <= _MOST_NAMED
    joined = [site for site in found.sites if site.number not in found.reasons]
    handles += _mark(axes, joined, "site", is_named, marker="o", color="black")
    handles += _mark(
        axes,
        [site for site in found.sites if site.number in found.reasons],
        "site with no corridor",
        is_named,
        marker="X",
        color="#b2182b",
    )
    if found.kind == "tree":
        handles += _mark(axes, found.others, "junction", False, marker="D", color="black", markerfacecolor="white")
        proof = "proven optimal" if found.proven_optimal else "not proven optimal"
        axes.set_title(f"Cost {amount(found.cost)} over {units.length.with_symbol(found.length)}, {proof}")
    else:
        handles += _mark(axes, found.others, "target", is_named, marker="s", color=_TARGET)
        axes.set_title(f"{len(corridors):,} corridors for {len(found.sites):,} sites, costing {amount(found.cost)}")
    add_legend(figure, handles + under)
    return figure


def _served_map(found: Served) -> Figure:
    grid = found.ground.surface.grid
    figure, axes, under = base_map(
        found.ground, [shapely.box(*grid.bounds)], units_for(found), has_scale_of_costs=False
    )
    step, (left, bottom, right, top) = math.ceil(max(grid.rows, grid.columns) / PIXELS), grid.bounds
    costs, sources = np.ma.masked_invalid(found.costs[::step, ::step]), found.sources[::step, ::step]
    most = float(np.percentile(costs.compressed(), 99.5)) if costs.count() else 0
    placed: dict[str, Any] = {"extent": (left, right, bottom, top), "interpolation": "nearest"}
    image = axes.imshow(costs, "viridis_r", vmin=0, vmax=most or 1, alpha=0.9, **placed)
    figure.colorbar(image, shrink=0.7, label="Cost of a corridor from the cheapest source", extend="max")
    handles: list[Any] = []
    if len(found.sites) > 1:
        borders = np.zeros((*sources.shape, 4))
        for here, there in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
            differs = (sources[here] != sources[there]) & (sources[here] > 0) & (sources[there] > 0)
            borders[here][differs] = borders[there][differs] = 1
        axes.imshow(borders, extent=placed["extent"])
        edge = [withStroke(linewidth=3, foreground="grey")]
        handles.append(Line2D([], [], color="white", path_effects=edge, label="where the source changes"))
    handles += _mark(axes, found.sites, "source", len(found.sites) <= _MOST_NAMED, marker="o", color="black")
    add_legend(figure, handles + under)
    return figure


def _mark(axes: Axes, sites: Sequence[Site], label: str, is_named: bool, **style: Any) -> list[Line2D]:
    parts = np.array([part for site in sites for part in simple_parts(site.shape)], object)
    if not len(parts):
        return []
    kinds = shapely.get_dimensions(parts)
    fixed: dict[str, Any] = {"scalex": False, "scaley": False, "zorder": 4, "label": label}
    lines = np.concatenate([parts[kinds == 1], shapely.get_rings(parts[kinds == 2])])
    handles = axes.plot(*broken(lines), color=style["color"], linewidth=1.5, **fixed) if len(lines) else []
    if (kinds == 0).any():
        dots: dict[str, Any] = {"linestyle": "", "markersize": 6 if len(sites) <= 100 else 3, "markeredgewidth": 0.8}
        dots["markeredgecolor"] = style["color"] if "markerfacecolor" in style else "white"
        handles = axes.plot(*shapely.get_coordinates(parts[kinds == 0]).T, **dots, **style, **fixed)
    halo = [withStroke(linewidth=3, foreground="white")]
    for site in sites if is_named else ():
        if not site.shape.is_empty:
            place = site.shape.point_on_surface().coords[0]
            axes.annotate(
                site.name[:30], place, (5, 5), textcoords="offset points", fontsize=9, path_effects=halo, zorder=5
            )
    return handles
