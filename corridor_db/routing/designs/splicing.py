"""Joining the best parts of two lines, where they meet. The next ribbon mends the joints."""

import numpy as np

from corridor_db.geometry.stations import distances_along
from corridor_db.routing.designs.ribbons import Trace

# In cells. A joint counts as this much line, beside what its difference in height takes to make up.
_A_JOINT = 1.0
# As a share of its length: how much further along one line a meeting may lie than along the other.
_MOST_AHEAD = 0.3


def splice(first: Trace, second: Trace, near: float, grade: float) -> Trace:
    """They meet where they come within `near` cells. The `grade` is in metres for each cell."""
    from scipy.spatial import KDTree

    apart, others = KDTree(second.points).query(first.points, distance_upper_bound=near)
    ways, meetings = [np.gradient(trace.points, axis=0) for trace in (first, second)], [(0, 0)]
    for own in np.flatnonzero(np.isfinite(apart))[2:-2]:
        # Lines that loop may meet head on or out of order. A later pass must not swallow the meetings before it.
        other = others[own]
        is_abreast = (
            ways[0][own] @ ways[1][other] > 0
            and abs(other / len(second.points) - own / len(first.points)) < _MOST_AHEAD
        )
        if is_abreast and meetings[-1][1] < other < len(second.points) - 2:
            meetings.append((own, other))
    places = np.array([*meetings, (len(first.points) - 1, len(second.points) - 1)]).T
    parts = np.diff([trace.costs[at] for trace, at in zip((first, second), places, strict=True)])
    step = np.abs(first.heights[:, places[0]] - second.heights[:, places[1]]).max(axis=0, initial=0)
    joints = (_A_JOINT + step / grade) * first.cost / distances_along(first.points)[-1]

    # The least cost up to each meeting on either line, and whether that came over from the other at the last one.
    least, came_over = parts[:, 0], []
    for part, joint in zip(parts.T[1:], joints[1:-1], strict=True):
        came_over.append(least[::-1] + joint < least)
        least = np.minimum(least, least[::-1] + joint) + part
    chosen = [int(least.argmin())]
    for crossed in came_over[::-1]:
        chosen.append(chosen[-1] ^ int(crossed[chosen[-1]]))
    chosen.reverse()

    points = [
        (side, point)
        for number, side in enumerate(chosen)
        for point in range(places[side, number] + bool(number), places[side, number + 1] + 1)
    ]
    rows = np.array([side * len(first.points) + point for side, point in points])
    steps = np.concatenate([np.diff(trace.costs, prepend=0) for trace in (first, second)])[rows]
    ends = np.array([(first, second)[chosen[end]].controls.ends[end] for end in (0, -1)])
    return Trace(
        np.vstack([first.points, second.points])[rows],
        np.hstack([first.heights, second.heights])[:, rows],
        np.cumsum(steps),
        first.controls._replace(ends=ends),
    )
