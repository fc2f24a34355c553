"""Towers checked from the outputs alone, and spotted by trying every choice. Nothing here comes from the package."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from tests.support import CELL, LEFT, TOP

KINDS = [
    {"name": "suspension", "max_angle": 2, "cost": 150_000},
    {"name": "angle", "max_angle": 30, "cost": 330_000, "tension": True},
    {"name": "dead-end", "max_angle": 90, "cost": 550_000, "tension": True},
]
RULES = {
    "min_span": 60,
    "max_span": 450,
    "clearance": 8,
    "hot_catenary": 1500,
    "cold_catenary": 2200,
    "heights": [[20, 1], [26, 1.15], [32, 1.35], [38, 1.6]],
    "kinds": KINDS,
}


def ground_of(heights, left=LEFT, top=TOP, cell=CELL):
    """The bilinear ground as a function of map points. Beyond the outermost centres it is level."""
    xs, ys = left + (np.arange(heights.shape[1]) + 0.5) * cell, top - (np.arange(heights.shape[0]) + 0.5) * cell
    inner = RegularGridInterpolator((xs, ys[::-1]), heights[::-1].T.astype(float))
    return lambda points: inner(np.clip(points, (xs[0], ys[-1]), (xs[-1], ys[0])))


def level(points):
    return np.zeros(len(points))


def conductor(rules, first, second, step=1.0):
    """Points along a span between two (x, y, z), with the height of its hot conductor."""
    length = math.dist(first[:2], second[:2])
    points = np.linspace(first, second, math.ceil(length / step) + 1)
    along = np.linspace(0, length, len(points))
    return points[:, :2], points[:, 2] - along * (length - along) / (2 * rules["hot_catenary"])


def turn_at(before, here, after):
    one, other = (complex(*np.subtract(end[:2], start[:2])) for start, end in ((before, here), (here, after)))
    return abs(np.angle(other / one, deg=True))


def weight_span(rules, before, here, after):
    """The distance between the lowest points of the two cold parabolas."""

    def to_lowest(other):
        length = math.dist(here[:2], other[:2])
        sag = length**2 / (8 * rules["cold_catenary"])
        a, b, _ = np.polyfit([0, 0.5, 1], [0, (other[2] - here[2]) / 2 - sag, other[2] - here[2]], 2)
        return -b / (2 * a) * length

    return to_lowest(before) + to_lowest(after)


def cheapest_kind(rules, angle, is_lifted):
    able = [each for each in rules["kinds"] if angle <= each["max_angle"] + 1e-4]
    return min(
        (each for each in able if each.get("tension") or not is_lifted), key=lambda each: each["cost"], default=None
    )


def check_towers(corridor, rules, ground=level, mode=None):
    """Hold one mode's towers to every rule, and return their tops."""
    strip = corridor.modes[mode or next(iter(corridor.modes))]
    towers, spans = ([each for each in rows if each.mode == strip.name] for rows in (corridor.towers, corridor.spans))
    feet = shapely.get_coordinates([tower.point for tower in towers])
    tops = np.column_stack([feet, ground(feet) + [tower.height for tower in towers]])
    assert [tower.number for tower in towers] == list(range(1, len(spans) + 2))
    assert feet[[0, -1]] == pytest.approx(shapely.get_coordinates(strip.centerline)[[0, -1]], abs=1e-6)
    assert shapely.distance(strip.centerline, shapely.points(feet)).max() < 1e-5
    middle_half = strip.centerline.buffer(strip.width / 4 + 0.01, quad_segs=64)
    for span, (first, second) in zip(spans, pairwise(tops), strict=True):
        assert span.length == pytest.approx(math.dist(first[:2], second[:2]))
        assert rules["min_span"] - 1e-6 <= span.length <= rules["max_span"] + 1e-6
        assert middle_half.covers(span.line)
        points, heights = conductor(rules, first, second, 0.25)
        least = (heights - ground(points)).min()
        assert rules["clearance"] - 1e-6 <= span.clearance <= least + 2e-3
        assert span.clearance == pytest.approx(least, abs=0.25)
    factors = dict(map(tuple, rules["heights"]))
    for number, tower in enumerate(towers):
        kind = rules["kinds"][-1]
        if 0 < number < len(spans):
            angle, weight = turn_at(*tops[number - 1 : number + 2]), weight_span(rules, *tops[number - 1 : number + 2])
            assert (tower.angle, tower.weight_span) == pytest.approx((angle, weight), abs=1e-3)
            kind = cheapest_kind(rules, angle, weight < 0)
        assert (tower.kind, tower.cost) == (kind["name"], pytest.approx(kind["cost"] * factors[tower.height]))
    assert strip.costs["towers"] == pytest.approx(sum(tower.cost for tower in towers))
    assert sum(each.total_cost for each in corridor.modes.values()) == pytest.approx(corridor.cost)
    assert sum(row["cost"] for row in corridor.to_dict()["quantities"]) == pytest.approx(corridor.cost)
    assert (corridor.proven_optimal, corridor.lower_bound) == (False, None)
    return tops


def stations_on(corners):
    """As the manual has them for a max_span of 300 m, with the numbers of those on the corners."""
    parts = [np.linspace(a, b, 3 * math.ceil(math.dist(a, b) / 30), endpoint=False) for a, b in pairwise(corners)]
    return np.vstack([*parts, corners[-1]]), np.cumsum(list(map(len, parts))).tolist()


def brute_force(rules, ground, corners, may_stand, passes=lambda points, heights: True):
    """Price every sequence of towers that has one on each corner, and give the least cost."""
    points, forced = stations_on(corners)
    levels, sites = ground(points), [number for number, point in enumerate(points) if may_stand(point)]

    def top(tower):
        return (*points[tower[0]], levels[tower[0]] + rules["heights"][tower[1]][0])

    @cache
    def next_towers(tower):
        stop, found = next(number for number in forced if number > tower[0]), []
        for site in (site for site in sites if tower[0] < site <= stop):
            if rules["min_span"] - 1e-7 <= math.dist(points[tower[0]], points[site]) <= rules["max_span"] + 1e-7:
                for height in range(len(rules["heights"])):
                    under, hot = conductor(rules, top(tower), top((site, height)), 0.05)
                    if (hot - ground(under)).min() >= rules["clearance"] and passes(under, hot):
                        found.append((site, height))
        return found

    @cache
    def price(before, here, after):
        kind = rules["kinds"][-1]
        if before and after:
            tops = top(before), top(here), top(after)
            kind = cheapest_kind(rules, turn_at(*tops), weight_span(rules, *tops) < 0)
        return kind["cost"] * rules["heights"][here[1]][1] if kind else math.inf

    def totals(before, here, paid):
        if here[0] == forced[-1]:
            yield paid + price(before, here, None)
            return
        for after in next_towers(here):
            yield from totals(here, after, paid + price(before, here, after))

    starts = [(0, height) for height in range(len(rules["heights"])) if 0 in sites]
    return min((total for start in starts for total in totals(None, start, 0)), default=math.inf)
