"""Laying a barrier over the modes: as ground that they may not use, or that they may pass only in a structure."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs
from corridor_db.geometry.terrain import ANY_WORKS, STRUCTURES
from corridor_db.notes import warn
from corridor_db.spec.sources import Barrier, Source, short_name
from corridor_db.spec.study import ModeSpec

Allowed = dict[str, NDArray[np.uint8]]
"""As `Terrain` has it."""


def lay_barrier(
    barrier: Barrier, cells: NDArray[np.bool_], modes: Sequence[ModeSpec], costs: Costs, allowed: Allowed
) -> list[str]:
    """`costs` has a raster for each of the `modes`. Returns the names of those that it stops."""
    stopped = []
    for mode, raster in zip(modes, costs, strict=True):
        if kinds := _structures_passing(barrier, mode):
            allowed.setdefault(mode.name, np.full(cells.shape, ANY_WORKS, np.uint8))[cells] &= kinds
        else:
            np.copyto(raster, np.inf, where=cells)
            stopped.append(mode.name)
    return stopped


def layer_name(source: Source) -> str:
    return f"{'the slope of ' if source.slope else ''}{short_name(source.path, source.layer)}"


def _structures_passing(barrier: Barrier, mode: ModeSpec) -> int:
    """As bits: those that the barrier allows and that the mode has a price for."""
    kinds = {kind for kind in barrier.by if getattr(mode.profile, f"{kind}_per_km", None) is not None}
    if barrier.by and not kinds:
        prices = " or ".join(f"{kind}_per_km" for kind in barrier.by)
        warn(f"{mode.name} has no profile with {prices}, so it cannot pass {layer_name(barrier)}.")
    return sum(STRUCTURES[kind] for kind in kinds)
