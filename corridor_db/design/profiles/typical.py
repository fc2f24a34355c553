"""Typical cross-sections of a corridor: where each kind of works is at its greatest."""

from collections.abc import Iterator

import numpy as np
import shapely

from corridor_db.design.profiles.earthworks import Earthworks
from corridor_db.design.stage import Brief
from corridor_db.geometry.terrain import BRIDGE, EARTH, STRUCTURES, TUNNEL
from corridor_db.results.profiles import CrossSection, Formation

_POINTS = 161
# In metres. Slighter works make no picture, and a picture shows so much ground beyond its outermost toes.
_SLIGHT, _BEYOND = 0.25, 12


def typical_sections(brief: Brief) -> tuple[CrossSection, ...]:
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
        _section_at(title, earthworks, distance, brief) for title, (_, earthworks, distance) in greatest.items()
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


def _section_at(title: str, owner: Earthworks, distance: float, brief: Brief) -> CrossSection:
    layout, terrain, here = brief.problem.layout, brief.problem.surface.terrain, np.array([distance])
    assert terrain is not None
    origin, formations = layout.offsets[owner.lane.name], []
    for name, each in brief.earthworks.items():
        middle, half = layout.offsets[name], each.lane.formation / 2
        along = distance
        if each is not owner:
            abreast = shapely.Point(owner.points(here, middle - origin)[0])
            along = shapely.LineString(each.middle).project(abreast) * each.cell_size
        station = int(np.searchsorted(each.bounds[1:-1], along))
        height, kind = float(each.vertical.at(each.stations[[station]])[0]), each.kinds[station]
        outline = [(middle - half, height), (middle + half, height)]
        if kind == EARTH:
            reaches, walls, toes = each.reaches[station], each.walls[station], each.toes[station]
            outline[:0] = [(middle - half - reaches[0], toes[0]), (middle - half, height - walls[0])]
            outline += [(middle + half, height - walls[1]), (middle + half + reaches[1], toes[1])]
        structure = next((word for word, bit in STRUCTURES.items() if bit == kind), "")
        formations.append(Formation(name, structure, np.array(outline)))
    across = np.concatenate([[-layout.width / 2, layout.width / 2], *(each.outline[:, 0] for each in formations)])
    offsets = np.linspace(across.min() - _BEYOND, across.max() + _BEYOND, _POINTS)
    ground = terrain.at(owner.points(np.repeat(here, _POINTS), offsets - origin), clipped=True)
    return CrossSection(title, owner.lane.name, distance, offsets, ground, tuple(formations))
