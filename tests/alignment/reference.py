"""Studies to align, and measures of the result that share no code with the product."""

from xml.etree import ElementTree

import numpy as np
import shapely
from affine import Affine

from corridor_db import Mode, Study
from tests.support import CELL, LEFT, TOP, at, ground, write_raster
from tests.terrain.reference import hills

ENDS = at(6, 7), at(72, 52)


def two_modes(folder, *, crs="EPSG:32610", transform=None, graded=False, names=("road", "rail"), **options):
    transform = transform or Affine(CELL, 0, LEFT, 0, -CELL, TOP)
    road, rail, heights = (
        write_raster(folder / f"{number}.tif", values, crs=crs, transform=transform)
        for number, values in enumerate([*3000 * ground("smooth", 3, 2, 60, 80), hills(3, 60, 80, 25, 5)])
    )
    profile = {"max_grade": 3, "formation": 12, "cut_per_m3": 15, "fill_per_m3": 10, "vertical_radius": 2500}
    modes = [Mode(names[0], road, 40), Mode(names[1], rail, 24, profile=profile if graded else None)]
    terrain = {"terrain": {"elevation": heights, "height_unit": "m"}} if graded else {}
    return Study(modes, **{"min_radius": 150, "clearances": {names: 10}} | terrain | options)


def least_radius(line):
    """From the turn at each vertex and the chords beside it. Where an arc meets a tangent, that comes out larger."""
    steps = np.diff(shapely.get_coordinates(line), axis=0)
    turns, lengths = np.abs(np.diff(np.unwrap(np.arctan2(*steps.T)))), np.hypot(*steps.T)
    return np.min((lengths[1:] + lengths[:-1]) / 2 / np.maximum(turns, 1e-12), initial=np.inf)


def least_vertical_radius(line):
    points = shapely.get_coordinates(line, include_z=True)
    runs = np.hypot(*np.diff(points[:, :2], axis=0).T)
    changes = np.abs(np.diff(np.diff(points[:, 2]) / runs))
    return np.min((runs[1:] + runs[:-1]) / 2 / np.maximum(changes, 1e-12), initial=np.inf)


def bearings(line):
    """At its start and at its end."""
    return np.degrees(np.arctan2(*np.diff(shapely.get_coordinates(line), axis=0)[[0, -1]].T)) % 360


def apart(points, line):
    """The greatest distance between a line and the one through these points, either way."""
    other = shapely.LineString(np.asarray(points)[:, :2])
    return max(shapely.distance(shapely.points(one.coords), two).max() for one, two in ((other, line), (line, other)))


def arc_points(start, centre, turn):
    spokes = complex(*np.subtract(start, centre)) * np.exp(1j * np.linspace(0, turn, 2 + int(abs(turn) * 2000)))
    return np.column_stack([spokes.real, spokes.imag]) + centre


def landxml_alignments(path):
    """For each by name: its points, its elements, and its PVIs as rows of station, height and length of curve."""
    found = {}
    for alignment in ElementTree.parse(path).iterfind(".//{*}Alignment"):
        points, elements = [], list(alignment.find("{*}CoordGeom"))
        for element in elements:
            own = {each.tag.partition("}")[2]: np.array(each.text.split(), float)[::-1] for each in element}
            if "Center" in own:
                turn = float(element.get("length")) / float(element.get("radius"))
                points += [*arc_points(own["Start"], own["Center"], turn if element.get("rot") == "ccw" else -turn)]
            else:
                points.append(own["Start"])
            points.append(own["End"])
        profile = [
            [*map(float, each.text.split()), float(each.get("length", 0))]
            for each in alignment.iterfind(".//{*}ProfAlign/*")
        ]
        found[alignment.get("name")] = np.array(points), elements, np.array(profile)
    return found


def heights_of(profile, stations):
    """By the surveyor's formula for a parabola, from the start of each curve."""
    heights, grades = np.interp(stations, *profile[:, :2].T), np.diff(profile[:, 1]) / np.diff(profile[:, 0])
    for (station, height, length), before, after in zip(profile[1:-1], grades, grades[1:], strict=False):
        x = stations - station + length / 2
        if length:
            on_curve = height - before * length / 2 + before * x + (after - before) * x**2 / (2 * length)
            heights = np.where((x > 0) & (x < length), on_curve, heights)
    return heights
