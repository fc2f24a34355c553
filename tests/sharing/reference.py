"""Seeded studies of modes that join and leave, and checks of a plan that read only its outputs."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy import ndimage

from corridor_db import Mode, Study
from tests.support import integral

ROWS, COLUMNS = 56, 84


def ground(rng, barriers=0.0):
    """Patchy costs from about 1 to 10, on cells of one metre."""
    values = ndimage.gaussian_filter(rng.normal(size=(ROWS, COLUMNS)), rng.uniform(1.5, 5))
    costs = np.exp(1 + 0.6 * values / values.std())
    blobs = ndimage.gaussian_filter(rng.normal(size=costs.shape), 2.5)
    costs[:, 20:-20][(blobs > np.quantile(blobs, 1 - barriers))[:, 20:-20]] = np.inf
    return costs.astype(np.float32)


def seeded(seed, *, same_ends=None):
    """Give the arguments of a study and of its route. Own ends come in any order, so some modes must cross."""
    rng = np.random.default_rng(seed)
    count, same_ends = int(rng.integers(2, 5)), rng.random() < 0.4 if same_ends is None else same_ends
    rows = [rng.permutation(np.linspace(9, ROWS - 9, count)) for _ in range(2)]
    modes = [
        Mode(
            f"m{number}",
            ground(rng, rng.choice([0, 0.04])),
            rng.uniform(0.5, 2),
            min_radius=rng.choice([None, None, 3, 6.5]),
            cost_per_km=rng.choice([0, 500]),
            **{
                key: (x + rng.uniform(-2, 2), ys[number] + rng.uniform(-1, 1))
                for key, x, ys in zip(("origin", "destination"), (9, COLUMNS - 9), rows, strict=True)
                if not same_ends and rng.random() < 0.75
            },
        )
        for number in range(count)
    ]
    options = {
        "cost_per_km": rng.choice([300, 2000, 8000]),
        "bend_cost": rng.choice([0, 0.5]),
        "clearances": {("m0", f"m{count - 1}"): rng.choice([0, 0.7, 2.5])},
        "sharing": {"junction_cost": rng.choice([0, 4]), "crossing_cost": rng.choice([0, 15])},
    }
    return modes, options, ((4.5, 27.5 + rng.uniform(-3, 3)), (COLUMNS - 4.5, 27.5 + rng.uniform(-3, 3)))


def planned(modes, options, ends, **query):
    return Study(modes, **options).route(*ends, **query)


def least_radius(line):
    """Of a line whose arcs are short chords. A corner has none."""
    steps = np.diff(shapely.get_coordinates(line), axis=0)
    lengths, turns = np.hypot(*steps.T), np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))
    if (turns > math.radians(1)).any():
        return 0
    # The circle that touches both chords beside a vertex, within the shorter of them.
    is_inside = (np.abs(np.diff(lengths)) < 1e-3 * lengths[1:]) & (turns > 1e-6)
    return (lengths[1:] / 2 / np.sin(turns.clip(1e-9) / 2))[is_inside].min(initial=np.inf)


def angle_at(first, second, point):
    ways = []
    for line in first, second:
        at = line.project(point)
        (x0, y0), (x1, y1) = (line.interpolate(at + step).coords[0] for step in (-1e-4, 1e-4))
        ways.append(math.degrees(math.atan2(y1 - y0, x1 - x0)))
    return abs((ways[0] - ways[1] + 90) % 180 - 90)


def check_shapes(plan, radii, clearances, min_angle=30, cell=1):
    """Each mode is one piece and keeps its radius, and two come too close only around a listed crossing."""
    for name, strip in plan.modes.items():
        assert (strip.polygon.geom_type, strip.centerline.geom_type) == ("Polygon", "LineString")
        assert least_radius(strip.centerline) >= (radii[name] or 0) * (1 - 1e-4)
        if not any("overlaps itself" in note for note in plan.notes):
            assert strip.polygon.area == pytest.approx(strip.centerline.length * strip.width, rel=1e-4)
        along = shapely.union_all(
            [
                each.line.buffer(each.width / 2 + 1e-3 * cell, cap_style="square", join_style="mitre")
                for each in plan.stretches
                if name in each.modes
            ]
        )
        assert strip.centerline.difference(along).length < 1e-3 * cell
    for (one, first), (other, second) in combinations(plan.modes.items(), 2):
        listed = [
            each for each in plan.junctions if each.kind == "cross" and {*each.modes, *each.others} == {one, other}
        ]
        points = shapely.get_parts(first.centerline.intersection(second.centerline))
        assert len(points[~shapely.is_empty(points)]) == len(listed)
        for each in listed:
            assert max(strip.centerline.distance(each.point) for strip in (first, second)) < 1e-3 * cell
            assert (
                min_angle - 1e-6
                <= angle_at(first.centerline, second.centerline, each.point)
                == pytest.approx(each.angle, abs=0.6)
            )
        clearance = clearances.get((one, other), 0)
        reach = ((first.width + second.width) / 2 + clearance) * (1 + 1 / math.sin(math.radians(min_angle)))
        around = shapely.union_all([each.point.buffer(reach + first.width) for each in listed])
        apart = first.polygon.difference(around) if listed else first.polygon
        assert apart.intersection(second.polygon).area < 1e-3 * cell**2
        assert apart.distance(second.polygon) >= clearance * (1 - 1e-3) - 1e-3 * cell


def count_junctions(plan):
    """Follow each mode through the stretches, and count the ways in and out wherever two meet."""
    courses = {mode["name"]: [each["stretch_no"] for each in mode["stretches"]] for mode in plan.to_dict()["modes"]}
    passages = {
        (course[at - 1] if at else ("starts", course[0]), course[at] if at < len(course) else ("ends", course[-1]))
        for course in courses.values()
        for at in range(len(course) + 1)
    }
    nodes = []
    for before, after in passages:
        met = [node for node in nodes if before in node[0] or after in node[1]]
        nodes = [node for node in nodes if node not in met]
        nodes.append([{before}.union(*(node[0] for node in met)), {after}.union(*(node[1] for node in met))])
    ways = ({each if isinstance(each, int) else "an end" for each in side} for node in nodes for side in node)
    return sum(len(side) - 1 for side in ways)


def check_terms(plan, modes, options):
    """Work out every term again, on cells of one metre."""
    rules, crossings = options["sharing"], sum(each.kind == "cross" for each in plan.junctions)
    land = sum(integral(mode.cost, plan.modes[mode.name].polygon) for mode in modes)
    length = options.get("cost_per_km", 0) * sum(each.line.length for each in plan.stretches)
    length += sum(mode.cost_per_km * plan.modes[mode.name].centerline.length for mode in modes)
    expected = {
        "land": land if not plan.overlap_area else plan.land_cost,
        "bends": options.get("bend_cost", 0) * sum(each.bends for each in plan.stretches),
        "length": length / 1000,
        "junctions": rules.get("junction_cost", 0) * count_junctions(plan) + rules.get("crossing_cost", 0) * crossings,
    }
    assert plan.costs == pytest.approx(expected, rel=1e-5)
    assert sum(strip.total_cost for strip in plan.modes.values()) == pytest.approx(plan.cost)
    assert sum(row["cost"] for row in plan.to_dict()["quantities"]) == pytest.approx(plan.cost)
    assert sum(each.cost for each in plan.junctions) == pytest.approx(plan.costs["junctions"])
    assert not plan.proven_optimal
    assert plan.lower_bound is None


def check_plan(plan, modes, options):
    radii = {mode.name: options.get("min_radius") if mode.min_radius is None else mode.min_radius for mode in modes}
    check_shapes(plan, radii, options.get("clearances", {}), options["sharing"].get("min_angle", 30))
    check_terms(plan, modes, options)


def hills(rng, relief=30):
    values = ndimage.gaussian_filter(rng.normal(size=(ROWS, COLUMNS)), 7)
    return 100 + relief * values / np.ptp(values)


def graded_study(seed, **changes):
    """A railway, a pipeline and a road on cells of 30 m. The road's own ends may lie on the far side of the others."""
    rng = np.random.default_rng(seed)
    works = {"cut_per_m3": 8, "fill_per_m3": 6, "bridge_per_km": 9e6, "vertical_radius": 3000}
    ys = rng.uniform(300, 1400, 4)
    modes = [
        Mode("rail", 2000 * ground(rng), 24, profile=works | {"max_grade": 2.5, "formation": 12}, min_radius=240),
        Mode(
            "pipe", 500 * ground(rng), 12, destination=(2250, ys[0]), slopes={"along": [[0, 4, 0], [4, math.inf, 5e4]]}
        ),
        Mode(
            "road",
            1500 * ground(rng),
            20,
            profile=works | {"max_grade": 6},
            min_radius=150,
            origin=(230, ys[1]),
            destination=(2200, ys[2]),
        ),
    ]
    options = {
        "cell_size": 30,
        "terrain": hills(rng),
        "cost_per_km": rng.choice([2e5, 1.5e6]),
        "clearances": {("rail", "pipe"): 6},
        "sharing": {"junction_cost": 20_000, "crossing_cost": 50_000},
    }
    return modes, options | changes, ((140, 800), (2380, 850))
