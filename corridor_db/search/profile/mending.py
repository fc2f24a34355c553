"""Pulling a profile within its limits by linear programming, where the steps of a ladder were too coarse for them.

With each station's kind of works and each crossing's side chosen, every limit is linear in the heights. So the least
excess is found exactly, however narrow the way through is. All is in metres.
"""

import math

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align.grades import Limits
from corridor_db.search.profile.course import CROSSING_WEIGHT, FORBIDDEN, Course

# Joints lie close enough for a vertical curve to cut the corner at one by no more than this, and up to so far apart.
_CORNER, _LONGEST_SPAN = 0.004, 20
# A metre away from the given profile counts as this share of a metre of excess.
_DRIFT = 1e-3
_MOST_SECONDS = 30


def pull_within_limits(course: Course, near: Vertical, lows: Floats, highs: Floats, limits: Limits) -> Vertical | None:
    """Find the profile that lies least outside `lows` and `highs`, which are (stations, 2) as a course's are.

    It keeps the ends of `near`, and its side at each crossing. With a radius, it has a curve at each joint.
    """
    from scipy import optimize, sparse

    count, length = len(course.ground), float(near.stations[-1])
    longest = min(math.sqrt(8 * _CORNER * limits.radius), _LONGEST_SPAN) if limits.radius else 0
    bounds = np.linspace(0, length, count + 1)
    joints = bounds[
        np.unique(np.linspace(0, count, count // max(int(longest / course.stretch), 1) + 1).round().astype(int))
    ]
    spans, size = np.diff(joints), len(joints)
    margin = 1e-4 + (min(spans.max() ** 2 / limits.radius, 2 * limits.grade * spans.max()) / 8 if limits.radius else 0)

    # Each bound between stretches and each crossing is a gate, with a least and a greatest height.
    distances, over, under = course.crossings.T
    is_over = near.at(distances) > (over + under) / 2
    places = np.concatenate([bounds, distances])
    least = np.concatenate(
        [np.maximum(np.append(lows[:, 0], -np.inf), np.append(-np.inf, lows[:, 1])), np.where(is_over, over, -np.inf)]
    )
    most = np.concatenate(
        [np.minimum(np.append(highs[:, 0], np.inf), np.append(np.inf, highs[:, 1])), np.where(is_over, np.inf, under)]
    )
    before = np.searchsorted(joints[1:-1], places)
    share, rows = (places - joints[before]) / spans[before], np.arange(len(places))
    at_gates = sparse.csr_array((np.append(1 - share, share), (np.append(rows, rows), np.append(before, before + 1))))

    # The unknowns are how far each joint rises and falls from `near`, and each gate's excess.
    start = near.at(joints)
    grades = sparse.diags([-1 / spans, 1 / spans], [0, 1], shape=(size - 1, size)).tocsr()
    rules = [(grades, np.full(size - 1, limits.grade * (1 - 1e-6)))]
    if limits.radius and size > 2:
        rules.append((grades[1:] - grades[:-1], np.minimum(spans[1:], spans[:-1]) / limits.radius * (1 - 1e-4)))
    excess, passed = sparse.identity(len(places)), at_gates @ start
    blocks = [[at_gates, -at_gates, -excess], [-at_gates, at_gates, -excess]]
    sides = [
        (most - margin - passed).clip(-FORBIDDEN, FORBIDDEN),
        (passed - least - margin).clip(-FORBIDDEN, FORBIDDEN),
    ]
    for matrix, limit in rules:
        # Scaled to a limit of 1, so that the solver's tolerance is a share of it.
        scaled = sparse.diags(1 / limit) @ matrix
        blocks += [[scaled, -scaled, None], [-scaled, scaled, None]]
        sides += [1 - scaled @ start, 1 + scaled @ start]
    weights = np.concatenate(
        [
            np.full(2 * size, _DRIFT * spans.mean()),
            np.full(count + 1, course.stretch),
            np.full(len(over), CROSSING_WEIGHT),
        ]
    )
    ranges = np.column_stack([np.zeros(len(weights)), np.full(len(weights), np.inf)])
    ranges[[0, size - 1, size, 2 * size - 1], 1] = 0
    solved = optimize.linprog(
        weights, sparse.bmat(blocks), np.concatenate(sides), bounds=ranges, options={"time_limit": _MOST_SECONDS}
    )
    if not solved.success:
        return None
    angular = Vertical.without_curves(joints, start + solved.x[:size] - solved.x[size : 2 * size])
    return Vertical(angular.stations, angular.heights, limits.radius * np.abs(angular.changes))
