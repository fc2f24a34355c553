"""One band of any raster that GDAL reads, a window at a time."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.enums import ColorInterp
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.spec.base import is_address

# Values that stand for missing data, whether or not a file says so. Any beyond ±1e30 does too.
_SENTINELS = (-9999, -32768, -99999, -999999)


@dataclass(frozen=True)
class Raster:
    path: str
    dataset: Any
    band: int
    alpha: int | None
    crs: pyproj.CRS | None
    transform: Affine

    @property
    def shape(self) -> tuple[int, int]:
        return self.dataset.height, self.dataset.width

    @property
    def needs_float64(self) -> bool:
        return not np.can_cast(self.dataset.dtypes[self.band - 1], np.float32)

    @property
    def in_feet(self) -> bool:
        return any(word in (self.dataset.units[self.band - 1] or "").lower() for word in ("ft", "foot", "feet"))

    def read(self, window: Window, barriers: Sequence[float] = ()) -> Floats:
        """True values, after any scale and offset. NoData is NaN, and any of `barriers` is infinite."""
        try:
            stored = self.dataset.read(self.band, window=window)
            valid = self.dataset.read_masks(self.band, window=window) > 0
            if self.alpha:
                valid &= self.dataset.read(self.alpha, window=window) > 0
        except rasterio.errors.RasterioError as error:
            raise InputError(f"Cannot read {self.path}: {error.__cause__ or error}. Copy or export it again.") from None
        # A mask band takes the place of the NoData value in GDAL's answer, but both count.
        if (nodata := self.dataset.nodatavals[self.band - 1]) is not None:
            valid &= stored != nodata
        values: Floats = stored.astype(np.float64)
        scale, offset = self.dataset.scales[self.band - 1], self.dataset.offsets[self.band - 1]
        if (scale, offset) != (1, 0):
            values = np.where(is_sentinel(values), values, values * scale + offset)
        if barriers:
            values[matches(values, barriers) | matches(stored, barriers)] = np.inf
        values[~valid] = np.nan
        return values


def matches(values: NDArray[Any], wanted: Sequence[float]) -> NDArray[np.bool_]:
    """Where `values` is one of `wanted`, as typed or in float32. Every spelling of 3.4e38 is the same."""
    found = np.isin(values, [v for value in wanted if abs(value) < 1e38 for v in (value, float(np.float32(value)))])
    for value in wanted:
        if abs(value) >= 1e38:
            found |= values * math.copysign(1, value) >= 1e38
    return found


def is_sentinel(values: NDArray[Any]) -> NDArray[np.bool_]:
    if not (np.abs(values) >= 9999).any():
        return np.zeros(values.shape, np.bool_)
    return np.asarray(np.isin(values, _SENTINELS) | ((np.abs(values) >= 1e30) & (values != np.inf)))


@contextmanager
def open_raster(path: str, band: int | str | None = None) -> Iterator[Raster]:
    with ExitStack() as stack:
        # Blocks are read once, so GDAL's usual cache of 5% of memory would only crowd out the search.
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=128))
        dataset = stack.enter_context(_open(path))
        if not dataset.count:
            variables = {name.rsplit(":", 1)[-1].strip("/"): name for name in dataset.subdatasets}
            if band not in variables:
                raise InputError(f"{path} holds the rasters {list(variables)}. Choose one with --band NAME.")
            dataset, band = stack.enter_context(_open(variables[band])), None
        if dataset.transform.is_identity and dataset.gcps[0]:
            dataset = stack.enter_context(WarpedVRT(dataset, add_alpha=dataset.nodata is None))
        alpha = _alpha_band(dataset)
        number = _data_band(path, dataset, band, alpha)
        if dataset.dtypes[number - 1].startswith("complex"):
            raise InputError(f"{path} holds complex numbers. Export a raster of real ones.")
        crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
        placed = Affine(1, 0, 0, 0, -1, dataset.height) if dataset.transform.is_identity else dataset.transform
        yield Raster(
            path, dataset, number, alpha if alpha != number else None, crs if crs and crs.geodetic_crs else None, placed
        )


def _open(path: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            return rasterio.open(path)
    except rasterio.errors.RasterioError as error:
        if not is_address(path) and not Path(path).exists():
            raise InputError(f"{path} does not exist. Check the path.") from None
        raise InputError(
            f"{path} cannot be read as a raster: {str(error).rstrip('.')}. Export it as GeoTIFF."
        ) from None


def _alpha_band(dataset: Any) -> int | None:
    """GDAL honours alpha bands of bytes and 16-bit words. One of another type counts if it is only on or off."""
    if dataset.count < 2 or dataset.colorinterp[-1] != ColorInterp.alpha:
        return None
    if dataset.dtypes[-1] not in ("uint8", "uint16"):
        corner = dataset.read(dataset.count, window=Window(0, 0, min(dataset.width, 2048), min(dataset.height, 2048)))
        if len(np.unique(corner[corner != 0])) > 1:
            return None
    return int(dataset.count)


def _data_band(path: str, dataset: Any, band: int | str | None, alpha: int | None) -> int:
    if band is None and dataset.count - bool(alpha) == 1:
        return 1
    if band is not None and band in dataset.descriptions:
        return int(dataset.descriptions.index(band)) + 1
    if str(band).isdecimal() and 1 <= int(str(band)) <= dataset.count:
        return int(str(band))
    names = f" ({', '.join(map(str, dataset.descriptions[:12]))})" if any(dataset.descriptions) else ""
    lacking = "" if band is None else f", and no band {band!r}"
    raise InputError(
        f"{path} has {dataset.count} band{'s' * (dataset.count > 1)}{names}{lacking}. "
        "Choose one with --band N, or band = N in a study file."
    )
