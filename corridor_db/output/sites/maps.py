"""Maps of the results of connect, reach and tree."""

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
from corridor_db.output.text_tables import with_unit
from corridor_db.palette import colour_of, money
from corridor_db.results.sets import RouteSet, ServedGround

_MOST_NAMED = 25
_TARGET = "#08519c"


def map_of(outcome: RouteSet | ServedGround) -> Figure:
    # Names are text, even with a dollar sign in them.
    with rc_context({"text.parse_math": False}):
        return _served_map(outcome) if isinstance(outcome, ServedGround) else _set_map(outcome)


def _set_map(routes: RouteSet) -> Figure:
    units, corridors, grid = routes.ground.units, routes.corridors.values(), routes.ground.surface.grid
    whole, currency = shapely.box(*grid.bounds), routes.ground.display.currency
    shapes = [
        *(route.centerline for route in corridors),
        *(site.shape for site in routes.sites if site.shape.intersects(whole)),
    ]
    figure, axes, under = base_map(routes.ground, shapes if corridors else [whole])
    handles: list[Any] = []
    for number, name in enumerate(routes.ground.rasters if corridors else ()):
        land = money(sum(route.modes[name].cost for route in corridors), currency)
        label = f"{name}: {land}" if routes.kind == "tree" else name
        strips = shapely.GeometryCollection(
            [part for route in corridors for part in simple_parts(route.modes[name].polygon)]
        )
        handles.append(fill(axes, strips, color=colour_of(number), label=label, linewidth=0.9))
    is_named = len(routes.sites) + len(routes.others) * (routes.kind == "connect") <= _MOST_NAMED
    joined = [site for site in routes.sites if site.number not in routes.reasons]
    handles += _mark(axes, joined, "site", is_named, marker="o", color="black")
    unjoined = [site for site in routes.sites if site.number in routes.reasons]
    handles += _mark(axes, unjoined, "site with no corridor", is_named, marker="X", color="#b2182b")
    if routes.kind == "tree":
        handles += _mark(axes, routes.others, "junction", False, marker="D", color="black", markerfacecolor="white")
        proof = "proven optimal" if routes.proven_optimal else "not proven optimal"
        axes.set_title(f"Cost {money(routes.cost, currency)} over {units.length.with_symbol(routes.length)}, {proof}")
    else:
        handles += _mark(axes, routes.others, "target", is_named, marker="s", color=_TARGET)
        axes.set_title(f"{len(corridors):,} corridors for {len(routes.sites):,} sites")
    add_legend(axes.figure, handles + under)
    return figure


def _served_map(reach: ServedGround) -> Figure:
    grid = reach.ground.surface.grid
    figure, axes, under = base_map(reach.ground, [shapely.box(*grid.bounds)], has_scale_of_costs=False)
    step, (left, bottom, right, top) = math.ceil(max(grid.rows, grid.columns) / PIXELS), grid.bounds
    costs, sources = np.ma.masked_invalid(reach.costs[::step, ::step]), reach.sources[::step, ::step]
    most = float(np.percentile(costs.compressed(), 99.5)) if costs.count() else 0
    placed: dict[str, Any] = {"extent": (left, right, bottom, top), "interpolation": "nearest"}
    image = axes.imshow(costs, "viridis_r", vmin=0, vmax=most or 1, alpha=0.9, **placed)
    label = with_unit("Cost of a corridor from the cheapest source", reach.ground.display.currency)
    axes.figure.colorbar(image, shrink=0.7, label=label, extend="max")
    handles: list[Any] = []
    if len(reach.sites) > 1:
        borders = np.zeros((*sources.shape, 4))
        for here, there in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
            differs = (sources[here] != sources[there]) & (sources[here] > 0) & (sources[there] > 0)
            borders[here][differs] = borders[there][differs] = 1
        axes.imshow(borders, extent=placed["extent"])
        edge = [withStroke(linewidth=3, foreground="grey")]
        handles.append(Line2D([], [], color="white", path_effects=edge, label="where the source changes"))
    handles += _mark(axes, reach.sites, "source", len(reach.sites) <= _MOST_NAMED, marker="o", color="black")
    add_legend(axes.figure, handles + under)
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
