"""From the stations, heights and kinds that the spotting chose to the records of towers and spans."""

import math
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.design.overhead.survey import LineSurvey, kinds_by_price
from corridor_db.geometry.grid import Surface
from corridor_db.geometry.stationing import Stationing
from corridor_db.results.towers import Tower, TowerSpan
from corridor_db.search.towers.spotting import TowerLine

# In degrees. A smaller angle is rounding.
_STRAIGHT = 1e-4


def list_towers(
    survey: LineSurvey, line: TowerLine, chosen: Ints, surface: Surface, stationing: Stationing
) -> tuple[list[Tower], list[TowerSpan]]:
    """`chosen` is as `spot_towers` gives it."""
    name, rules, grid = survey.lane.name, survey.lane.towers, surface.grid
    assert rules is not None
    points, distances = line.points[chosen[:, 0]], line.distances[chosen[:, 0]].tolist()
    (heights, factors), levels = np.array(rules.heights, np.float64)[chosen[:, 1]].T, _ground_at(surface, points)
    steps, tops = np.diff(points, axis=0), levels + heights
    lengths = np.hypot(*steps.T) * grid.cell_size
    # The grid's rows run down, so a turn to the right is positive.
    turns = np.pad(np.degrees(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))), 1)
    weight_spans = (lengths[:-1] + lengths[1:]) / 2 - rules.cold_catenary * np.diff(np.diff(tops) / lengths)
    on_map, kinds, last = grid.to_map(shapely.points(points)), [*kinds_by_price(rules), rules.kinds[-1]], len(lengths)
    towers = [
        Tower(
            mode=name,
            number=number + 1,
            station=stationing.at(distances[number]),
            kind=kinds[kind].name,
            tension=kinds[kind].tension,
            height=float(heights[number]),
            angle=abs(turn) if abs(turn) > _STRAIGHT else 0.0,
            turn="" if abs(turn) < 0.05 else "right" if turn > 0 else "left",
            span_ahead=float(lengths[number]) if number < last else None,
            weight_span=float(weight_spans[number - 1]) if 0 < number < last else None,
            ground=float(levels[number]),
            cost=kinds[kind].cost * float(factors[number]),
            x=point.x,
            y=point.y,
            distance=distances[number],
            point=point,
        )
        for number, (kind, turn, point) in enumerate(zip(chosen[:, 2], turns.tolist(), on_map, strict=True))
    ]
    spans = []
    for number, length in enumerate(lengths.tolist()):
        span = TowerSpan(
            mode=name,
            number=number + 1,
            length=length,
            sag=length**2 / (8 * rules.hot_catenary),
            clearance=0.0,
            start_height=float(tops[number]),
            end_height=float(tops[number + 1]),
            start=distances[number],
            end=distances[number + 1],
            line=shapely.LineString(on_map[number : number + 2]),
        )
        shares = _shares_to_look_at(points[number], steps[number], length)
        under = _ground_at(surface, points[number] + shares[:, None] * steps[number])
        spans.append(replace(span, clearance=float(np.nanmin(span.heights_at(shares) - under))))
    return towers, spans


def clearance_at(spans: list[TowerSpan], point: shapely.Point, distance: float, surface: Surface) -> float:
    """Give the conductor's height over a point that lies so far along its mode's line."""
    span = next((each for each in spans if distance <= each.end), spans[-1])
    above = span.heights_at(np.array([span.line.project(point, normalized=True)]))
    return float((above - _ground_at(surface, shapely.get_coordinates(surface.grid.to_grid(point))))[0])


def _ground_at(surface: Surface, points: Floats) -> Floats:
    return surface.terrain.at(points) if surface.terrain else np.zeros(len(points))


def _shares_to_look_at(start: Floats, step: Floats, length: float) -> Floats:
    """Take every metre of a span, and each place where it passes the centres of cells, since the ground kinks there."""
    shares = [np.linspace(0, 1, 2 * math.ceil(length / 2) + 1)]
    for first, change in zip(start - 0.5, step, strict=True):
        low, high = sorted([first, first + change])
        shares.append((np.arange(math.floor(low) + 1, math.ceil(high)) - first) / (change or 1))
    return np.concatenate(shares)
