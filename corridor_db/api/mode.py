"""One piece of infrastructure in a corridor."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.credentials import without_credentials
from corridor_db.errors import InputError
from corridor_db.spec.base import checked, checked_name
from corridor_db.spec.study import ModeSpec

File = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Mode:
    """One piece of infrastructure.

    Parameters
    ----------
    name
        Any text.
    cost
        A raster file; its tiles as a list, a folder or a pattern; a 2-D array; a list of criteria as a study file
        gives them; or one number for all ground. NoData and NaN are barriers.
    width
        On the ground, in metres or as text such as "200 ft".
    crs
        The raster file's CRS, in place of its own.
    band
        The raster's band, by number from 1 or by name.
    barrier
        Other values of the raster or array that cannot be crossed.
    unit
        What a value is the cost of: a whole "cell", a "m2", "ha", "ft2" or "acre", or a "km" or "mile" of this mode.
    weights, ahp, barriers
        As in a study file.
    profile
        Its grade limit and the prices of its works, with the keys of a study file, or the name of a preset. The study
        then needs a `terrain`.
    slopes
        Costs or barriers by the slope of the terrain: "along", or "uphill" and "downhill", and "across", each a list
        of (from, to, cost of a km) in percent.
    cost_per_km
        For each kilometre of its own middle line, beside the study's.
    clear_of_slopes
        Keep the side slopes of graded modes off its strip.
    min_radius
        The tightest curve of its own middle line, in place of the study's.
    origin, destination, from_any, to_any
        Its own ends, as `Study.route` takes the route's, and in the same CRS. Modes may then join and leave.
    towers
        Of an overhead line: its spans, heights and kinds, with the keys of a study file, or the name of a preset.

    Examples
    --------
    >>> Mode("highway", "highway.tif", width=90, barrier=-1)
    >>> Mode("rail", [{"slope": "dem.tif", "ranges": [[0, 4, 10], [4, 999, 80]]}], width=60, unit="ha")
    >>> Mode("rail", 0, width=30, profile={"max_grade": 1.25, "formation": 12, "tunnel_per_km": 54e6})
    """

    name: str
    cost: File | NDArray[Any] | Sequence[File] | Sequence[Mapping[str, Any]] | float
    width: float | str
    _: KW_ONLY
    crs: Any = None
    band: int | str | None = None
    barrier: float | Sequence[float] = ()
    unit: str = "cell"
    weights: File | Mapping[str, Any] | None = None
    ahp: File | Mapping[str, Any] | Sequence[Sequence[float | str]] | None = None
    barriers: Sequence[Mapping[str, Any]] = ()
    profile: Mapping[str, Any] | str | None = None
    slopes: Mapping[str, Any] | None = None
    cost_per_km: float = 0
    clear_of_slopes: bool = False
    min_radius: float | str | None = None
    origin: Any = None
    destination: Any = None
    from_any: Any = None
    to_any: Any = None
    towers: Mapping[str, Any] | str | None = None

    def __post_init__(self) -> None:
        metres = spec_of(self).width
        if isinstance(self.width, str):
            object.__setattr__(self, "width", metres)

    def __repr__(self) -> str:
        shown = (f"{field.name}={getattr(self, field.name)!r}" for field in fields(self))
        return without_credentials(f"Mode({', '.join(shown)})")


def spec_of(mode: Mode) -> ModeSpec:
    checked_name(mode.name, "mode")
    is_number = isinstance(mode.width, Real) and not isinstance(mode.width, bool)
    if not isinstance(mode.width, str) and not (is_number and 0 < float(mode.width) < 1e30):
        raise InputError(f"The width of {mode.name!r} is {mode.width!r}. Give a number above 0.")
    cost, barrier = mode.cost, np.ravel(mode.barrier).tolist()
    if isinstance(cost, np.ndarray) and (cost.ndim != 2 or not cost.size or cost.dtype.kind not in "fiub"):
        raise InputError(f"The array of {mode.name!r} has the shape {cost.shape}. Give a 2-D array of numbers.")
    source: dict[str, object] = {"raster": cost, "band": mode.band, "barrier": barrier}
    is_tiled = isinstance(cost, list | tuple) and cost and all(isinstance(tile, str | PathLike) for tile in cost)
    if isinstance(cost, Real) and not isinstance(cost, bool):
        source = {"cost": cost} | {key: source[key] for key in ("band", "barrier") if source[key] not in (None, [])}
    elif not isinstance(cost, str | PathLike | np.ndarray) and not is_tiled:
        if mode.band is not None or barrier or not cost:
            raise InputError(
                f"Give {mode.name!r} a raster, an array, a number, or criteria with their own band and barrier."
            )
        source = {"criteria": cost}
    same = {ModeSpec.model_fields[name].alias or name: getattr(mode, name) for name in _SAME}
    return checked(ModeSpec, same | source, f"The mode {mode.name!r}", spelled={"from": "origin", "to": "destination"})


def mode_from(spec: ModeSpec) -> Mode:
    if spec.where is not None:
        return mode_from(spec.model_copy(update=_AS_CRITERIA | {"criteria": spec.sources}))
    cost: Any = next(source for source in (spec.raster, spec.cost, spec.criteria) if source is not None)
    return Mode(cost=cost, band=spec.band, barrier=spec.barrier, **{name: getattr(spec, name) for name in _SAME})


_AS_CRITERIA: dict[str, object] = dict.fromkeys(("raster", "crs", "band", "where")) | {"barrier": []}
_SAME = [field.name for field in fields(Mode) if field.name not in ("cost", "band", "barrier")]
"""The arguments that are the spec's fields as they stand."""
