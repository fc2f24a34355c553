"""Adding the terrain to a priced corridor."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from corridor_db.geometry.strips import parallel_to
from corridor_db.notes import warn
from corridor_db.routing.result import Result
from corridor_db.routing.terrain.figures import WORKS_TERMS, profile_of, section_of
from corridor_db.routing.terrain.profiles import EndHeights, Fitted


def on_terrain(result: Result, fitted: Mapping[str, Fitted], wanted: EndHeights) -> Result:
    """With each mode's long section, and for the graded ones their profiles and the cost of their works."""
    grid, terrain = result.ground.surface.grid, result.ground.surface.terrain
    if terrain is None:
        return result
    centre, modes, sections = np.array(grid.to_grid(result.centerline).coords), {}, {}
    for name, strip in result.modes.items():
        if own := fitted.get(name):
            section = section_of(grid, terrain, own.middle, own.vertical)
            for key, asked, height in zip(
                ("start_height", "end_height"), wanted, own.vertical.heights[[0, -1]], strict=True
            ):
                if asked is not None and abs(height - asked) > 0.005:
                    warn(f"For {key}, {name} takes the nearest of its levels, at {height:,.2f} m.")
        else:
            section = section_of(grid, terrain, parallel_to(centre, result.ground.offsets[name] / grid.cell_size))
        sections[name] = section
        modes[name] = replace(
            strip, steepest_grade=section.steepest_grade, profile=profile_of(grid, own) if own else None
        )
    profiles = [strip.profile for strip in modes.values() if strip.profile]
    works = {term: sum(profile.costs[term] for profile in profiles) for term in WORKS_TERMS if profiles}
    return replace(result, modes=modes, sections=sections, costs=result.costs | works)
