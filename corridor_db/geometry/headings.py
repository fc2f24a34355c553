"""The names and steps of headings, and how users ask for one."""

import math

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Kit

# Clockwise from east. The paper names eight; the knight's steps take the name of the nearest compass point.
_NAMES = "LR ESE LURD SSE UD SSW RULD WSW RL WNW RDLU NNW DU NNE LDRU ENE"
_HALF_TURN = [(1, 0), (2, 1), (1, 1), (1, 2), (0, 1), (-1, 2), (-1, 1), (-2, 1)]
STEPS = dict(zip(_NAMES.split(), _HALF_TURN + [(-x, -y) for x, y in _HALF_TURN], strict=True))
PAPER_STEPS = dict(list(STEPS.items())[::2])
COMPASS = {"N": 0, "NE": 45, "E": 90, "SE": 135, "S": 180, "SW": 225, "W": 270, "NW": 315}


def turn_between(first: float, second: float) -> float:
    """The angle between two bearings, from 0 to 180 degrees."""
    return abs((first - second + 180) % 360 - 180)


def heading_for(kit: Kit, wanted: str | float) -> tuple[int, float]:
    """The heading of that name or nearest that bearing, and how many degrees it is off."""
    text = str(wanted).strip().upper()
    names = [heading.name for heading in kit.headings]
    if text in names:
        return names.index(text), 0.0
    try:
        bearing = float(COMPASS.get(text, text))
    except ValueError:
        bearing = math.nan
    if not 0 <= bearing <= 360:
        raise InputError(
            f"{wanted!r} is not a heading. Give a compass bearing from 0 to 360, "
            f"or one of {', '.join(dict.fromkeys([*COMPASS, *names]))}."
        )
    off, index = min((round(turn_between(h.bearing, bearing), 9), i) for i, h in enumerate(kit.headings))
    return index, off
