"""Cross-sections of a corridor: at any station, and the typical ones, where each kind of works is at its greatest."""

from collections.abc import Iterator

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.earthworks import Earthworks, points_beside
from corridor_db.design.stage import Brief
from corridor_db.geometry.terrain import BRIDGE, EARTH, STRUCTURES, TUNNEL
from corridor_db.results.profiles import CrossSection, Formation, Works
from corridor_db.results.result import Result

_POINTS = 161
# In metres. Slighter works make no picture, and a picture shows so much ground beyond its outermost toes.
_SLIGHT, _BEYOND = 0.25, 12


def works_of(brief: Brief) -> dict[str, Works]:
    return {
        name: Works(
            each.middle,
            each.lane.formation,
            each.bounds,
            each.kinds,
            each.vertical.at(each.stations),
            each.reaches,
            each.walls,
            each.toes,
        )
        for name, each in brief.earthworks.items()
    }


def typical_sections(result: Result, brief: Brief) -> tuple[CrossSection, ...]:
    """Choose one for the largest cutting, embankment and wall, and for the highest bridge and the deepest tunnel."""
    greatest: dict[str, tuple[float, Earthworks, float]] = {}
    for earthworks in brief.earthworks.values():
        for title, size, distance in _greatest_works(earthworks, brief):
            if size > greatest.get(title, (_SLIGHT,))[0]:
                greatest[title] = size, earthworks, distance
    if brief.earthworks and not greatest:
        first = next(iter(brief.earthworks.values()))
        greatest["Halfway"] = 0.0, first, float(first.stations[len(first.stations) // 2])
    return tuple(
        cut_section(result, earthworks.lane.name, distance)._replace(title=title)
        for title, (_, earthworks, distance) in greatest.items()
    )


def _greatest_works(earthworks: Earthworks, brief: Brief) -> Iterator[tuple[str, float, float]]:
    terrain = brief.problem.surface.terrain
    assert terrain is not None
    above = earthworks.vertical.at(earthworks.stations) - terrain.at(
        earthworks.points(earthworks.stations), clipped=True
    )
    for title, sizes in {
        "Largest cutting": earthworks.cut,
        "Largest embankment": earthworks.fill,
        "Highest wall": np.abs(earthworks.walls).max(axis=1),
        "Highest bridge": np.nan_to_num(above) * (earthworks.kinds == BRIDGE),
        "Deepest tunnel": np.nan_to_num(-above) * (earthworks.kinds == TUNNEL),
    }.items():
        yield title, float(sizes.max()), float(earthworks.stations[sizes.argmax()])


def cut_section(result: Result, mode: str, distance: float) -> CrossSection:
    """Cut through a stretch, so many metres along the middle line of one mode. The study must have a terrain."""
    terrain, size = result.ground.surface.terrain, result.grid.cell_size
    offsets = result.stretch_at(mode, distance).offsets
    assert terrain is not None
    own = result.works.get(mode)
    line, stretch = (own.middle, float(np.median(np.diff(own.bounds)))) if own else (result.axes[mode].chords, size)

    def points_at(across: Floats) -> Floats:
        return points_beside(line, size, np.full(len(across), distance), across - offsets[mode], stretch)

    formations = []
    for name, works in ((name, works) for name, works in result.works.items() if name in offsets):
        abreast = shapely.Point(points_at(np.array([offsets[name]]))[0])
        along = distance if name == mode else shapely.LineString(works.middle).project(abreast) * size
        formations.append(_formation_at(name, works, along, offsets[name]))
    edges = [offset + side * result.modes[name].width / 2 for name, offset in offsets.items() for side in (-1, 1)]
    spanned = np.concatenate([edges, *(each.outline[:, 0] for each in formations)])
    across = np.linspace(spanned.min() - _BEYOND, spanned.max() + _BEYOND, _POINTS)
    return CrossSection("", mode, distance, across, terrain.at(points_at(across), clipped=True), tuple(formations))


def _formation_at(mode: str, works: Works, distance: float, middle: float) -> Formation:
    station, half = int(np.searchsorted(works.bounds[1:-1], distance)), works.formation / 2
    height, kind = float(works.heights[station]), works.kinds[station]
    outline = [(middle - half, height), (middle + half, height)]
    if kind == EARTH:
        reaches, walls, toes = works.reaches[station], works.walls[station], works.toes[station]
        outline[:0] = [(middle - half - reaches[0], toes[0]), (middle - half, height - walls[0])]
        outline += [(middle + half, height - walls[1]), (middle + half + reaches[1], toes[1])]
    structure = next((word for word, bit in STRUCTURES.items() if bit == kind), "")
    return Formation(mode, structure, np.array(outline))
