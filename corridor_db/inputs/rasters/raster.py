"""One band of any raster that GDAL reads, a window at a time."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, Resampling
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.inputs.crs.sidecars import crs_of, sidecars_of
from corridor_db.inputs.rasters.attribute_table import ClassNames, read_class_names
from corridor_db.inputs.rasters.voids import is_sentinel
from corridor_db.inputs.text import require_readable
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted

_UNIT_TAG = re.compile(r"((z|vertical|elevation|height|data|value)[ _]?)?unit(s|_?type)?", re.IGNORECASE)
# Left to itself, GDAL may widen the bilinear kernel, which puts ripples on an even slope.
_INTERPOLATED = {"resampling": Resampling.bilinear, "XSCALE": 1, "YSCALE": 1}
_CF_AXIS = re.compile(r"degrees?_?([en])(ast|orth)?|(lon|lat)(g?itude)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """What is known of a raster while its file is closed."""

    path: str
    crs: pyproj.CRS | None
    transform: Affine
    shape: tuple[int, int]
    needs_float64: bool
    unit: str
    """Of its values, as the file spells it. It may be empty."""
    packing: tuple[float, float]
    """The scale and the offset that turn a stored number into a value."""


@dataclass(frozen=True)
class Raster(Header):
    read: Callable[[Window, Sequence[float]], Floats]
    """The true values in a window. NoData is NaN, and any of the given barrier values is infinite."""
    class_names: Callable[[], ClassNames]
    """Reads its attribute table. Most rasters have none."""
    findings: dict[Hashable, Any] = field(default_factory=dict)
    """What took reading it to find out. It outlasts the open file."""

    @property
    def header(self) -> Header:
        return Header(**{each.name: getattr(self, each.name) for each in fields(Header)})


def matches(values: NDArray[Any], wanted: Sequence[float]) -> NDArray[np.bool_]:
    """Where `values` is one of `wanted`, as typed or in float32. Every spelling of 3.4e38 is the same."""
    hits = np.isin(values, [v for value in wanted if abs(value) < 1e38 for v in (value, float(np.float32(value)))])
    for value in wanted:
        if abs(value) >= 1e38:
            hits |= values * math.copysign(1, value) >= 1e38
    return hits


@contextmanager
def open_file(
    path: str, address: str, band: int | str | None, crs: str | int | None, *, smooth: bool = False
) -> Iterator[Raster]:
    """`path` is the file's name for messages, and `address` is where GDAL finds it. Heights are `smooth`."""
    with ExitStack() as stack:
        dataset = stack.enter_context(_open(path, address))
        if not dataset.count:
            dataset, band = stack.enter_context(_open(path, _variable(path, dataset, band))), None
        if dataset.transform.is_identity and dataset.gcps[0]:
            # By default, GDAL places a cell only to an eighth of its side.
            exact: dict[str, Any] = {"tolerance": 1e-4} | (_INTERPOLATED if smooth else {})
            dataset = stack.enter_context(WarpedVRT(dataset, add_alpha=dataset.nodata is None, **exact))
        try:
            raster = _described(path, address, dataset, band, crs)
        except (UnicodeError, rasterio.errors.RasterioError) as error:
            raise _unreadable(path, error) from None
        yield raster


def opens_whole(path: str) -> bool:
    """Whether GDAL takes a folder or an archive for one raster, as it does an ArcInfo grid."""
    try:
        _open(path, path).close()
    except InputError:
        return False
    return True


def _described(path: str, address: str, dataset: Any, band: int | str | None, named: str | int | None) -> Raster:
    alpha = _alpha_band(dataset)
    number = _data_band(path, dataset, band, alpha)
    if dataset.dtypes[number - 1].startswith("complex"):
        raise InputError(f"{path} holds complex numbers. Export a raster of real ones.")
    placed = Affine(1, 0, 0, 0, -1, dataset.height) if dataset.transform.is_identity else dataset.transform
    crs = crs_of(path, address, dataset.crs and dataset.crs.to_wkt(), named)
    if crs is None and _has_cf_axes(dataset):
        if dataset.transform.is_identity:
            raise InputError(f"{path} has uneven longitudes or latitudes. Put it on a regular grid with gdalwarp.")
        warn(f"{path} has longitudes and latitudes but no datum, and is taken to be in WGS 84.")
        crs = WGS84
    return Raster(
        path=path,
        crs=crs,
        transform=placed,
        shape=(dataset.height, dataset.width),
        needs_float64=not np.can_cast(dataset.dtypes[number - 1], np.float32),
        unit=_unit_of(dataset, number, address),
        packing=(dataset.scales[number - 1], dataset.offsets[number - 1]),
        read=partial(_read, path, dataset, number, alpha if alpha != number else None),
        class_names=partial(read_class_names, dataset, number, address),
    )


def _read(path: str, dataset: Any, band: int, alpha: int | None, window: Window, barriers: Sequence[float]) -> Floats:
    try:
        stored = dataset.read(band, window=window)
        valid = dataset.read_masks(band, window=window) > 0
        if alpha:
            valid &= dataset.read(alpha, window=window) > 0
    except (UnicodeError, rasterio.errors.RasterioError) as error:
        raise InputError(
            f"Cannot read {path}: {str(error.__cause__ or error).rstrip('.')}. Copy or export it again."
        ) from None
    # A mask band takes the place of the NoData value in GDAL's answer, but both count.
    if (nodata := dataset.nodatavals[band - 1]) is not None:
        valid &= stored != nodata
    values: Floats = stored.astype(np.float64)
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    if (scale, offset) != (1, 0):
        values = np.where(is_sentinel(values), values, values * scale + offset)
    if barriers:
        values[matches(values, barriers) | matches(stored, barriers)] = np.inf
    values[~valid] = np.nan
    return values


def _open(path: str, address: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            return rasterio.open(address)
    except (ValueError, rasterio.errors.RasterioError) as error:
        require_readable(address)
        raise _unreadable(path, error) from None


def _unreadable(path: str, error: Exception) -> InputError:
    if isinstance(error, UnicodeError):
        return InputError(f"{path} has a name, a CRS or a label that is not UTF-8. Rename it, or export it as GeoTIFF.")
    remedy = (
        "For PostGIS, give its URL or its keywords without PG:" if path.startswith("PG:") else "Export it as GeoTIFF"
    )
    return InputError(f"{path} cannot be read as a raster: {str(error).rstrip('.')}. {remedy}.")


def _variable(path: str, dataset: Any, band: int | str | None) -> str:
    """The address of one raster in a file that holds several, as NetCDF does."""
    variables = {name.rsplit(":", 1)[-1].strip("/"): name for name in dataset.subdatasets}
    # The edges of the cells along an axis are stored like a raster.
    data = [name for name in variables if not re.search("_(bnds|bounds)$", name)]
    chosen = data[0] if band is None and len(data) == 1 else band
    if chosen not in variables:
        raise InputError(f"{path} holds the rasters {data}. " + Message("Choose one with {band:NAME}."))
    return str(variables[chosen])


def _has_cf_axes(dataset: Any) -> bool:
    """GDAL passes a NetCDF file's axes on as tags, such as lon#units=degrees_east."""
    texts = [text for key, text in dataset.tags().items() if key.endswith(("#units", "#standard_name"))]
    axes = {(match[1] or match[3]).lower() for text in texts if (match := _CF_AXIS.fullmatch(text.strip()))}
    return bool(axes & {"e", "lon"} and axes & {"n", "lat"})


def _unit_of(dataset: Any, band: int, address: str) -> str:
    try:
        if unit := dataset.units[band - 1]:
            return str(unit)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")
    for tags in dataset.tags(band), dataset.tags(), dataset.tags(ns="ENVI"):
        for key, text in tags.items():
            if _UNIT_TAG.fullmatch(key) and text.strip():
                return str(text)
    in_arcinfo = re.search(r"(?im)^zunits\s+(?!no\b)(\w+)", "\n".join(sidecars_of(address).values()))
    return in_arcinfo[1] if in_arcinfo else ""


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
        f"{path} has {counted(dataset.count, 'band')}{names}{lacking}. "
        + Message("Choose one with {band}, or with band = N in a study file.")
    )
