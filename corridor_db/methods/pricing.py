"""The one pricer: any polygon on a mode's own raster."""

from dataclasses import replace

import numpy as np
import shapely

from corridor_db.errors import warn
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.stencil import stencils_over
from corridor_db.geometry.strips import segments_of, strips_along
from corridor_db.methods.problem import Problem
from corridor_db.methods.result import Result, Strip
from corridor_db.search.graph import Costs


def price_shape(costs: Costs, shape: shapely.Geometry) -> tuple[float, float]:
    """The cost of the passable ground under a shape in grid units, and the area of the rest."""
    inside = shape.intersection(shapely.box(0, 0, *costs.shape[::-1]))
    cost, barred = 0.0, shape.area - inside.area
    for columns, rows, shares in stencils_over(inside):
        values = costs[rows, columns]
        passable = np.isfinite(values)
        cost += float(shares[passable] @ values[passable])
        barred += float(shares[~passable].sum())
    return cost, barred if barred > 1e-6 else 0.0


def price_line(problem: Problem, line: Polyline) -> Result:
    """The modes at their true widths along a centre line in grid units."""
    layout, (grid, costs), size = problem.layout, problem.surface, problem.surface.grid.cell_size
    if not shapely.LineString(line).is_simple:
        warn("The centre line crosses itself. The ground there is priced once.")
    laid = strips_along(line, [width / size for width in layout.widths], [gap / size for gap in layout.gaps])
    modes: dict[str, Strip] = {}
    for name, width, layer, (shape, length) in zip(layout.names, layout.widths, costs, laid, strict=True):
        cost, barred = price_shape(layer, shape)
        modes[name] = Strip(
            name=name,
            width=width,
            built_widths=(width, width),
            cost=cost,
            area=shape.area * size**2,
            length=length * size,
            barrier_area=barred * size**2,
            polygon=grid.to_map(shape),
            _layer=len(modes),
            _offset=layout.offsets[len(modes)],
        )
    bends = _bends(problem, line)
    return Result(
        modes=modes,
        length=length_of(line) * size,
        bends=bends,
        bend_cost=bends * problem.graph.bend_cost,
        length_cost=length_of(line) * problem.graph.length_cost,
        overlap_area=0.0,
        proven_optimal=False,
        solver="none",
        edges=0,
        centerline=grid.to_map(shapely.LineString(line)),
        _surface=problem.surface,
    )


def repriced(result: Result) -> Result:
    """The same polygons, priced as any others would be."""
    grid, costs = result._surface
    modes = {}
    for strip in result.modes.values():
        cost, barred = price_shape(costs[strip._layer], grid.to_grid(strip.polygon))
        modes[strip.name] = replace(strip, cost=cost, barrier_area=barred * grid.cell_size**2)
    return replace(result, modes=modes)


def _bends(problem: Problem, line: Polyline) -> int:
    """How many times the nearest of the kit's headings changes to its neighbour."""
    steps = np.array([heading.step for heading in problem.graph.kit.headings])
    # The slight turn makes a direction halfway between two headings go the same way every time.
    closeness = segments_of(line)[1] @ np.array([[1, 1e-7], [-1e-7, 1]]) @ (steps.T / np.hypot(*steps.T))
    changes = np.abs(np.diff(closeness.argmax(axis=1)))
    return int(np.minimum(changes, len(steps) - changes).sum())
