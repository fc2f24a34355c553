"""The grid of a study that has no raster to take one from: it follows from the vector layers and the stops."""

import math
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely

from corridor_db.arrays import Bounds, Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe, name_of
from corridor_db.inputs.crs.projections import middle_of
from corridor_db.inputs.crs.seams import around, convert_bounds, convert_near, joined_over_seam, period_of
from corridor_db.inputs.framing import Frame, grid_over, metres_at
from corridor_db.inputs.places.locator import Given
from corridor_db.inputs.vectors.features import Features, no_area
from corridor_db.inputs.vectors.projecting import are_degrees, area_around, on_grid, rejoined
from corridor_db.inputs.vectors.vector_files import features_of, features_to_avoid
from corridor_db.messages import Message, distance_text
from corridor_db.notes import collecting, warn
from corridor_db.spec.database_tables import is_table
from corridor_db.spec.sources import Avoid, Criterion, Source
from corridor_db.spec.study import StudySpec

_MOST_CELLS_A_SIDE = 1500
# A layer may cover an ocean. It counts this far from the stops: in their own spread, or if more, in corridor widths.
_REACH_IN_SPREADS, _REACH_IN_WIDTHS = 1.5, 300
# The room that is left around the layers and the stops: a share of their spread, or if more, in corridor widths.
_MARGIN_IN_SPREADS, _MARGIN_IN_WIDTHS = 0.1, 10
_CHECK_THE_ENDS = "Name the ends' CRS with {crs}, and check that x comes first."


def grid_for_vectors(
    frame: Frame, spec: StudySpec, stops: Sequence[Given], areas: Sequence[Avoid], usual: pyproj.CRS | None
) -> Grid:
    """`usual` is the CRS of coordinates that name none."""
    if frame.extent:
        extent_crs = frame.extent_crs or usual
        crs = frame.crs_for(extent_crs, frame.box(extent_crs))
        area = convert_bounds(extent_crs, crs, frame.box(extent_crs))
    else:
        crs, area = _around(frame, spec, stops, areas, usual)
    size = frame.cell_size or _cell_size(spec, crs, area)
    grid = grid_over(crs, area, size)
    if not (frame.crs and frame.cell_size and frame.extent):
        place = "" if frame.extent else f" around its layers{' and ends' if stops else ''}, which no route can leave"
        warn(
            f"The study has no raster, so it uses {grid.columns:,} × {grid.rows:,} cells of {distance_text(size)} "
            f"in {name_of(crs) if crs else 'map units'}{place}. To choose, set the grid's CRS, cell size and extent."
        )
    for mode in spec.modes:
        if mode.unit == "cell" and mode.cost != 0 and frame.cell_size is None:
            warn(f"{mode.name} has costs for each cell, so they change with the cell size. Set its unit, such as ha.")
        if (
            not (spec.layout.cost_per_km or mode.cost_per_km)
            and mode.criteria
            and not any(c.outside for c in mode.criteria if not c.multiply)
        ):
            warn(
                f"Ground outside the features costs {mode.name} nothing. To change that, set `outside` or cost_per_km."
            )
    return grid


def other_layers_of(spec: StudySpec) -> list[Source]:
    """List the vector layers that are no criteria: the barriers, and the lines to cross."""
    keys = {"vector", "crs", "layer", "where"}
    return [*_barriers_of(spec), *(Source(**each.model_dump(include=keys)) for each in spec.crossings)]


def _barriers_of(spec: StudySpec) -> list[Source]:
    return [each for each in (*spec.barriers, *(each for mode in spec.modes for each in mode.barriers)) if each.vector]


def _around(
    frame: Frame, spec: StudySpec, stops: Sequence[Given], areas: Sequence[Avoid], usual: pyproj.CRS | None
) -> tuple[pyproj.CRS | None, Bounds]:
    layers: list[Source] = [criterion for mode in spec.modes for criterion in mode.criteria]
    # Where there are criteria, they say how far a route may stray, and lines to cross do not.
    others = _barriers_of(spec) if layers else other_layers_of(spec)
    layers = layers or others
    if not (layers or stops):
        raise InputError(
            "Every mode has one cost for all ground, and there are no ends or layers to take a grid from. "
            "Give the ends, add a terrain, or set the grid's extent."
        )
    with collecting(apart=True, quietly=True):
        # Without stops, the first layers count whole. Of any other table, `_within` reads what is near.
        sources = [(source, features_of(source, area=no_area if stops else None)) for source in layers]
        sources += [(source, features_of(source, area=no_area)) for source in ([] if layers is others else others)]
    if usual is None and sources and all(are_degrees(features.shapes) for _, features in sources):
        warn(f"{layers[0].path} has no CRS. Its coordinates could be degrees, but count as metres. Set its crs key.")
    elif usual is None and not sources:
        warn(Message("The study and its ends have no CRS, so coordinates count as metres. If they are not, add {crs}."))

    # The stops, or without any the criteria, are in the grid whatever else is.
    groups = [(np.array([stop.point]), stop.crs) for stop in stops] or [
        (shapely.get_coordinates(rejoined(features.shapes, features.crs, source.path)), features.crs)
        for source, features in sources[: len(layers)]
    ]
    core = _bounds_of(groups, usual)
    crs = frame.crs_for(usual, core)
    core = _bounds_of([(points, given or usual) for points, given in groups], crs)
    metres = metres_at(crs, middle_of(core))
    width, radius = spec.width / metres, spec.centre_radius / metres

    limit = _grown(core, max(_REACH_IN_SPREADS * _spread(core), _REACH_IN_WIDTHS * width))
    near = [bounds for source, features in sources if (bounds := _within(limit, crs, metres, source, features))]
    if not near and layers is not others:
        raise InputError(
            f"The study's layers have no features near its ends, around {describe(middle_of(core))} in "
            f"{name_of(crs) if crs else 'map units'}. " + Message(_CHECK_THE_ENDS)
        )
    with collecting(apart=True, quietly=True):
        avoided = [(_as_source(area), features_to_avoid(area, usual, no_area)) for area in areas]
    near += [bounds for source, features in avoided if (bounds := _within(limit, crs, metres, source, features))]
    area = around([core, *near])
    return crs, _grown(area, max(_MARGIN_IN_SPREADS * _spread(area), _MARGIN_IN_WIDTHS * width) + 2 * radius)


def _as_source(area: Avoid) -> Source:
    return Source(vector=area.vector or "An area to avoid", crs=area.crs, where=area.where, buffer=area.buffer)


def _bounds_of(groups: Sequence[tuple[Floats, pyproj.CRS | None]], crs: pyproj.CRS | None) -> Bounds:
    x, y = np.hstack([convert_near(given, crs, *points.T, middle=0) for points, given in groups])
    if not len(x):
        raise InputError("The study's layers have no features to take a grid from. Check any `where`.")
    is_degrees = crs is not None and crs.is_geographic
    if not np.isfinite(x + y).all() or (is_degrees and np.abs(y).max() > period_of(crs) / 4):
        raise InputError(
            f"The study's ends or layers lie outside the world in {name_of(crs) if crs else 'map units'}. "
            + Message(_CHECK_THE_ENDS)
        )
    x = joined_over_seam(x, period_of(crs))
    return _grown((float(x.min()), float(y.min()), float(x.max()), float(y.max())), 1e-6)


def _within(limit: Bounds, crs: pyproj.CRS | None, metres: float, source: Source, features: Features) -> Bounds | None:
    """The bounds of a layer with its buffer, as far as it lies inside the `limit`."""
    step = _spread(limit) / 1000
    columns, rows = (math.ceil((limit[axis + 2] - limit[axis]) / step) for axis in (0, 1))
    sketch = Grid(crs, limit[0], limit[3], step, step, columns, rows, step * metres)
    rings = source.rings or [] if isinstance(source, Criterion) else []
    buffer = max([source.buffer, *(distance for distance, _ in rings)]) / metres
    with collecting(apart=True, quietly=True):
        features = features_of(source, area=area_around(sketch)) if is_table(source.vector) else features
        shapes = on_grid(features, sketch, source.path).shapes
    if not len(shapes):
        return None
    left, bottom, right, top = _grown(sketch.to_map(shapely.box(*shapely.total_bounds(shapes))).bounds, buffer)
    return max(left, limit[0]), max(bottom, limit[1]), min(right, limit[2]), min(top, limit[3])


def _cell_size(spec: StudySpec, crs: pyproj.CRS | None, area: Bounds) -> float:
    """A round size of up to half the narrowest mode, or the least that keeps the grid small."""
    if not math.isfinite(sum(area)):
        return 1
    sizes = [first * 10.0**power for power in range(-6, 30) for first in (1, 2, 5)]
    least = _spread(area) * metres_at(crs, middle_of(area)) / _MOST_CELLS_A_SIDE
    return max(
        [min(size for size in sizes if size >= least), *(size for size in sizes if size <= min(spec.widths) / 2)]
    )


def _spread(area: Bounds) -> float:
    return max(area[2] - area[0], area[3] - area[1])


def _grown(area: Bounds, margin: float) -> Bounds:
    return area[0] - margin, area[1] - margin, area[2] + margin, area[3] + margin
