"""The unit of an elevation model's heights."""

import math
import re

from corridor_db.inputs.crs.conversion import metres_in_unit
from corridor_db.inputs.rasters.raster import Header
from corridor_db.notes import warn
from corridor_db.spec.units import METRES_IN, length_unit


def metres_in_height(raster: Header, named: str | None) -> float:
    """By the study's `height_unit`, else the band's unit, else the vertical CRS's, else that of the map."""
    if named is not None:
        return METRES_IN[named]
    axes = raster.crs.axis_info if raster.crs else []
    vertical = next((axis for axis in axes if axis.direction in ("up", "down")), None)
    if (declared := _metres_in(raster.unit)) is not None:
        if vertical is not None and not math.isclose(vertical.unit_conversion_factor, declared, rel_tol=1e-4):
            warn(
                f"The band of {raster.path} has heights in {raster.unit}, and its CRS in {vertical.unit_name}. "
                "The band is believed. If that is wrong, set height_unit."
            )
        return declared
    if vertical is not None:
        return vertical.unit_conversion_factor

    is_in_feet = math.isclose(metres_in_unit(raster.crs), METRES_IN["ft"], rel_tol=1e-4)
    if raster.unit or metres_in_unit(raster.crs) != 1:
        lack = (
            f"has the unit {raster.unit!r}, which is no length" if raster.unit else "declares no unit for its heights"
        )
        taken = "feet, like its map units" if is_in_feet else "metres"
        warn(f"{raster.path} {lack}. Its heights are taken to be in {taken}. If that is wrong, set height_unit.")
    return metres_in_unit(raster.crs) if is_in_feet else 1


def _metres_in(text: str) -> float | None:
    """Of a unit such as "ftUS", "0.1 m" or "feet above NAVD88". The longest run of words that names one counts."""
    words = re.findall(r"\d*\.?\d+|[^\W\d_]+\d*", text)
    for count in range(min(len(words), 3), 0, -1):
        for start in range(len(words) - count + 1):
            if (unit := length_unit(" ".join(words[start : start + count]))) not in (
                None,
                "in" if len(words) > 1 else "",
            ):
                factor = words[0] if start == 1 and re.fullmatch(r"[\d.]+", words[0]) else 1
                return METRES_IN[unit or ""] * float(factor)
    return None
