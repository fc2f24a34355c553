"""Giving a result its stations. Until this is done, each station is a distance from the start of its line."""

from dataclasses import replace
from typing import TypeVar

import shapely

from corridor_db.geometry.stationing import Stationing
from corridor_db.routing.curves import Curve
from corridor_db.routing.result import Result, Strip
from corridor_db.routing.terrain.figures import Structure

Stretch = TypeVar("Stretch", Curve, Structure)


def with_stations(result: Result, stationing: Stationing) -> Result:
    if not stationing:
        return result
    result = replace(result, stationing=stationing)
    own = {name: stationing_of(result, strip) for name, strip in result.modes.items()}
    modes = dict(result.modes)
    for name, strip in result.modes.items():
        if strip.profile:
            structures = tuple(restationed(each, own[name]) for each in strip.profile.structures)
            modes[name] = replace(strip, profile=replace(strip.profile, structures=structures))
    return replace(
        result,
        modes=modes,
        curves=tuple(restationed(curve, stationing) for curve in result.curves),
        crossings=tuple(replace(each, station=own[each.mode].at(each.station)) for each in result.crossings),
        alternatives=tuple(with_stations(other, stationing) for other in result.alternatives),
    )


def restationed(stretch: Stretch, stationing: Stationing) -> Stretch:
    end = stationing.at(stretch.distance + stretch.length, back=stretch.length > 0)
    return replace(stretch, start=stationing.at(stretch.distance), end=end)


def stationing_of(result: Result, strip: Strip) -> Stationing:
    """A mode's middle line starts at the corridor's first station, and has its equations beside the corridor's."""
    centre, middle = result.centerline, strip.centerline

    def beside(distance: float) -> float:
        point = shapely.line_interpolate_point(centre, distance / result.length, normalized=True)
        return float(middle.project(point)) * result.length / float(centre.length)

    return result.stationing.moved(beside)
