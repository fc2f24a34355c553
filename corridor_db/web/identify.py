"""What lies at a point of the map, and what it costs each mode, as tables for people."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import shapely
from rasterio.windows import Window

from corridor_db.arrays import Point
from corridor_db.geometry.grid import describe
from corridor_db.inputs.barriers import layer_name
from corridor_db.inputs.probe import (
    CriterionValues,
    barriers_in,
    criteria_in,
    features_under,
    raster_value_at,
)
from corridor_db.output.text_tables import Cost, TextTable, as_text, with_unit
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.results.result import Ground
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import Criterion
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.source import StudySource
from corridor_db.web.vector_layers import MapLayer

_Titled = Iterator[tuple[str, TextTable]]
_MOST_FEATURES, _MOST_ATTRIBUTES = 3, 12


class Spot:
    """One point on the map of a study, with the cell that it lies in."""

    def __init__(self, source: StudySource, ground: Ground, point: Point, reach: float) -> None:
        """A line counts if it lies within `reach` map units."""
        self._source, self._ground, self._grid, self._on_map = source, ground, ground.surface.grid, point
        self._point, self._reach = self._grid.to_grid(shapely.Point(point)), reach / self._grid.dx
        self._column, self._row = int(self._point.x), int(self._point.y)
        self._cell = Window(self._column, self._row, 1, 1)

    def tables(self, layers: Iterable[MapLayer], areas: Sequence[AvoidedArea]) -> _Titled:
        yield from self._features(layers)
        yield from self._lines_to_cross()
        yield "The ground", [["", ""], *self._ground_rows(areas)]
        yield from self._land()

    def _features(self, layers: Iterable[MapLayer]) -> _Titled:
        for layer in reversed(list(layers)):
            for record, is_nearby in layer.records_at(self._point, self._reach)[:_MOST_FEATURES]:
                rows = [[key, str(value)] for key, value in record.items() if value not in (None, "", "(all)")]
                yield layer.title + (", nearby" if is_nearby else ""), [["", ""], *rows[:_MOST_ATTRIBUTES]]

    def _lines_to_cross(self) -> _Titled:
        lines = self._ground.surface.lines
        rows: list[list[str | float]] = []
        for layer in lines.layers if lines else ():
            gaps = shapely.distance(layer.shapes, self._point)
            if len(gaps) and gaps.min() <= self._reach:
                category, cost = layer.categories[gaps.argmin()], layer.costs[gaps.argmin()]
                rules = [f"{layer.name}, {category}" if category else layer.name]
                rules += [f"at {layer.min_angle:g}° or more"] if layer.min_angle else []
                rules += (
                    [f"headroom {self._ground.units.width.with_symbol(layer.headroom, '.3g')}"]
                    if layer.headroom
                    else []
                )
                rows += [[mode, "; ".join(rules), _cost(cost)] for mode in layer.modes]
        if rows:
            yield "To cross the line", as_text([["Mode", "Line", "Cost"], *rows], self._source.currency)

    def _ground_rows(self, areas: Sequence[AvoidedArea]) -> Iterator[list[str]]:
        unit, source = self._ground.units.width, self._source
        yield ["Place", describe(self._on_map).replace(",", ", ")]
        if terrain := self._ground.surface.terrain:
            height = float(terrain.heights[self._row, self._column])
            yield ["Height", "unknown: a void" if math.isnan(height) else unit.with_symbol(height, ",.1f")]
        if isinstance(source, FileSource):
            for barrier, modes in barriers_in(source.inputs, self._cell):
                unless = f", unless by {' or '.join(barrier.by)}" if barrier.by else ""
                yield ["Barrier", f"{layer_name(barrier)} bars {', '.join(modes)}{unless}"]
        else:
            cell = range(self._row, self._row + 1), range(self._column, self._column + 1)
            for layer in self._ground.barrier_layers:
                if layer.bars_any(self._grid, *cell):
                    yield ["Barrier", f"{layer.name} bars {', '.join(layer.modes)}"]
            for impacts in source.impact_layers(RouteQuery()):
                for name in () if impacts.shapes else impacts.classes_near(self._point):
                    yield [impacts.label, str(name)]
        for area in areas:
            if area.shape.intersects(self._point):
                yield ["Avoided", f"{area.name}, by {', '.join(area.modes)}"]

    def _land(self) -> _Titled:
        """A cost is that of the whole cell, which may hold other classes than the one at the point."""
        source, display = self._source, self._source.display()
        cell = self._ground.units.width.with_symbol(self._grid.cell_size, ".4g")
        title, header = f"in this cell of {cell}", with_unit(f"Cost of {display.cost_unit}", display.currency)
        criteria = list(criteria_in(source.inputs, self._cell)) if isinstance(source, FileSource) else []
        totals = (
            self._ground.surface.costs[:, self._row : self._row + 1, self._column : self._column + 1].ravel().tolist()
        )
        shares = {name: 1 / display.units_in_a_cell.get(name, 1) for name in source.layout.names}
        if not criteria:
            each_mode = (
                (name, _cost(total * share)) for (name, share), total in zip(shares.items(), totals, strict=True)
            )
            yield f"Land, {title}", as_text([["Mode", header], *each_mode])
        for (name, share), total in zip(shares.items(), totals, strict=True) if criteria else ():
            rows = [self._criterion(each, share) for each in criteria if each.mode == name]
            table: list[list[str | float]] = [
                ["Criterion", "At the point", "Weight", header],
                *rows,
                ["Total", "", "", _cost(total * share)],
            ]
            yield f"Land of {name}, {title}", as_text(table)

    def _criterion(self, read: CriterionValues, share: float) -> list[str | float]:
        criterion, value = read.criterion, read.values.item()
        found = self._class_of(criterion)
        if criterion.multiply:
            return [criterion.label, found, "", "barrier" if math.isinf(value) else f"× {value:.3g}"]
        return [
            criterion.label,
            found,
            f"{read.weight:.4g}",
            _cost(value if math.isinf(value) else value * read.weight * share),
        ]

    def _class_of(self, criterion: Criterion) -> str:
        assert isinstance(self._source, FileSource)
        if criterion.vector:
            shapes, values, _ = features_under(self._source.inputs, criterion)
            reach = max(reach for reach, _ in criterion.rings or [(criterion.buffer, 0)]) / self._grid.cell_size
            if not len(near := np.flatnonzero(shapely.dwithin(shapes, self._point, reach))):
                return "outside"
            return str(values[near[0]]) if criterion.attribute else "near it" if reach else "on it"
        value = raster_value_at(criterion, self._grid, self._on_map)
        if math.isnan(value):
            return "no data"
        if criterion.slope:
            return f"{value:.1f}{'%' if criterion.slope_unit == 'percent' else '°'}"
        name = self._source.class_names(criterion).get(value)
        return f"{name} ({value:g})" if name else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _cost(value: float) -> str | float:
    return "barrier" if math.isinf(value) else Cost(value)
