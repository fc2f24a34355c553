"""A whole design stage with a record of its own: a post every 500 m along each mode, at 7 each."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import shapely

from corridor_db.results.records import Column, record


@record("mileposts", "Mileposts", shape=("point", "Point"))
@dataclass(frozen=True)
class Milepost:
    mode: Annotated[str, Column("The mode's name", "", "Mode")]
    station: Annotated[float, Column("On its middle line", "km", "Post at", ".1f")]
    point: shapely.Point


def place_mileposts(mode, brief):
    plan, metres = mode.axis.plan, brief.problem.surface.grid.metres
    distances = np.arange(0, plan.length * metres, 500)
    posts = [
        Milepost(mode.lane.name, mode.axis.stationing.at(distance), shapely.Point(point))
        for distance, point in zip(distances.tolist(), plan.at(distances / metres)[0], strict=True)
    ]
    return mode.with_records(Milepost, posts, {"posts": 7.0 * len(posts)})
