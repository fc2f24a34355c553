"""One piece of infrastructure in a corridor."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.errors import InputError
from corridor_db.methods.layout import checked_name, checked_number
from corridor_db.surfaces.build import Layer
from corridor_db.surfaces.spec import Costing, checked

File = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Mode:
    """One piece of infrastructure.

    Parameters
    ----------
    name
        Any text.
    cost
        A raster file, a 2-D array, or a list of criteria as a study file gives them. NoData and NaN are barriers.
    width
        In metres on the ground.
    band
        The raster's band, by number from 1 or by name.
    barrier
        Other values of the raster or array that cannot be crossed.
    unit
        What a value is the cost of: a whole "cell", a "m2", a "ha", or a "km" of this mode.
    weights, ahp, barriers
        As in a study file.

    Examples
    --------
    >>> Mode("highway", "highway.tif", width=90, barrier=-1)
    >>> Mode("rail", [{"slope": "dem.tif", "ranges": [[0, 4, 10], [4, 999, 80]]}], width=60, unit="ha")
    """

    name: str
    cost: File | NDArray[Any] | Sequence[Mapping[str, Any]]
    width: float
    _: KW_ONLY
    band: int | str | None = None
    barrier: float | Sequence[float] = ()
    unit: str = "cell"
    weights: File | Mapping[str, Any] | None = None
    ahp: File | Mapping[str, Any] | Sequence[Sequence[float | str]] | None = None
    barriers: Sequence[Mapping[str, Any]] = ()
    _layer: Layer = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checked_name(self.name, "mode")
        width = checked_number(self.width, f"The width of {self.name!r}", positive=True)
        described = {name: getattr(self, name) for name in ("unit", "weights", "ahp", "barriers")}
        array, values = None, np.ravel(self.barrier).tolist()
        if isinstance(self.cost, np.ndarray):
            array = self.cost
            if array.ndim != 2 or not array.size or array.dtype.kind not in "fiub":
                raise InputError(
                    f"The array of {self.name!r} has the shape {array.shape}. Give a 2-D array of numbers."
                )
        elif isinstance(self.cost, str | PathLike):
            described["criteria"] = [{"raster": self.cost, "band": self.band, "barrier": values}]
        elif self.band is not None or values or not self.cost:
            raise InputError(
                f"Give {self.name!r} a raster, an array, or criteria that each set their own band and barrier."
            )
        else:
            described["criteria"] = self.cost
        costing = checked(Costing, described, f"The mode {self.name!r}")
        object.__setattr__(self, "_layer", Layer(self.name, width, costing, array, values))
