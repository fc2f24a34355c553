"""The kit that a layout makes on cells of a given size."""

import math
from functools import lru_cache

from corridor_db.errors import InputError
from corridor_db.geometry.baselines import BASELINE_KITS
from corridor_db.geometry.cell_count import cell_count_kit
from corridor_db.geometry.kit import Kit
from corridor_db.geometry.paper import paper_kit
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.messages import distance_text
from corridor_db.spec.layout import Layout

MIN_WIDTH, MAX_WIDTH, MAX_RADIUS = 0.001, 500, 2000
"""In cells."""
SHARP_WIDTH, SHARP_RADIUS = 5.99, 20.01
"""In cells. Sharp turns do little for a wider corridor or a larger radius, and only make its search slower."""
GRADED_SHARP_RADIUS = 3.99
"""The same for a corridor with a profile, whose search they slow several times over."""


def kit_for(layout: Layout, cell_size: float, *, gentle: bool = False) -> Kit:
    """A `gentle` one turns only to the next heading, however narrow the corridor is."""
    widths, gaps = (tuple(metres / cell_size for metres in part) for part in (layout.widths, layout.gaps))
    radius = layout.centre_radius / cell_size
    if min(widths) < MIN_WIDTH:
        raise InputError(
            f"A width of {distance_text(min(layout.widths))} is under {MIN_WIDTH:g} of a {distance_text(cell_size)} "
            "cell. A bare number is in metres: check it, or use a smaller cell size."
        )
    for what, cells, most in ("width", sum(widths + gaps), MAX_WIDTH), ("radius", radius, MAX_RADIUS):
        if cells > most:
            raise InputError(
                f"The corridor's {what} is {cells:,.0f} cells of {distance_text(cell_size)}, and the limit is "
                f"{most:,}. "
                f"Check its unit, or use cells of {distance_text(math.ceil(cells * cell_size / most), ',.0f')} or more."
            )
    sharp = sum(widths + gaps) < SHARP_WIDTH and radius < (GRADED_SHARP_RADIUS if layout.graded else SHARP_RADIUS)
    return _kit(layout.geometry, widths, gaps, layout.headings or 16, radius, sharp and not gentle)


@lru_cache(maxsize=4)
def _kit(
    geometry: str, widths: tuple[float, ...], gaps: tuple[float, ...], headings: int, radius: float, sharp: bool
) -> Kit:
    if geometry in BASELINE_KITS:
        return BASELINE_KITS[geometry](widths[0])
    if geometry != "true-width":
        return (paper_kit if geometry == "paper" else cell_count_kit)(widths, gaps)
    return true_width_kit(widths, gaps, headings=headings, min_radius=radius, sharp=sharp)
