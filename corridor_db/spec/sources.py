"""The inputs that a study can name: rasters, slopes, vectors and tables, and what to make of each."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.spec import base
from corridor_db.spec.base import Amount, AsTuple, Cost, Crs, File, Listed, Numbers, Strict, Tiles, only_if
from corridor_db.spec.database_tables import is_table, split_table
from corridor_db.spec.profile import LeastLength
from corridor_db.spec.units import Distance, HeightUnit, PositiveDistance, SlopeUnit


def stem_of(path: str) -> str:
    if is_table(path):
        return split_table(path)[1].rpartition(".")[2].strip('"')
    file = Path(without_credentials(path).removesuffix(f"?{HIDDEN}"))
    return file.stem.rstrip("*_-") or file.parent.name if "*" in file.name else file.stem


def name_for(files: str | list[str]) -> str:
    """One name for a file or for a list of tiles, such as dem/N45W12*."""
    if isinstance(files, str):
        return files
    if any(map(is_table, files)):
        return files[0]
    return os.path.commonprefix(files) + ("*" if len(set(files)) > 1 else "")  # noqa: RUF071


def short_name(path: str, layer: str | None = None) -> str:
    """A file's name without its folder, for a legend or a message that others may read."""
    if is_table(path):
        return split_table(path)[1]
    name = Path(without_credentials(path).removesuffix(f"?{HIDDEN}")).name
    return f"{name} ({layer})" if layer else name


class HeightOptions(Strict):
    """How to read an elevation model."""

    height_unit: HeightUnit | None = None
    smoothing: Distance = 0
    """The distance over which a step in the heights is spread."""
    zero_is_ground: bool = False
    """Whether a border of zeros is real, and no void."""


class _Layer(HeightOptions):
    """A raster, the slope of an elevation model, or vector features."""

    raster: File | Tiles | None = None
    slope: File | Tiles | None = None
    vector: File | None = None
    crs: Crs | None = None
    """In place of the file's own."""
    band: int | str | None = None
    slope_unit: SlopeUnit = "percent"
    layer: str | None = None
    where: str | None = None
    buffer: Distance = 0

    @property
    def files(self) -> str | list[str]:
        return self.raster or self.slope or self.vector or ""

    @property
    def path(self) -> str:
        return name_for(self.files)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._one_of("raster", "slope", "vector", required=True)
        self._only_with(self.vector is None, "raster or slope", "band", "barrier", "values", "above", "below", "nodata")
        self._only_with(self.slope is not None, "slope", "slope_unit", *HeightOptions.model_fields)
        self._only_with(self.vector is not None, "vector", "buffer", "value", "rings", "attribute", "outside")
        self._only_with(self.vector is not None or is_table(self.path), "vector or a database", "layer", "where")
        return self


class Source(_Layer):
    barrier: Numbers = []


class Barrier(Source):
    values: Numbers = []
    above: float | None = None
    below: float | None = None
    by: Annotated[list[Literal["bridge", "tunnel", "span"]], Listed] = []
    """The structures in which a mode with a profile may pass it, or "span" if an overhead line may fly over it."""

    @model_validator(mode="after")
    def _check_barrier(self) -> Self:
        if self.slope and self.above is None:
            raise ValueError("has a slope and no limit. Add one, such as above = 30")
        return self


class Tabled(Strict):
    """How to read a CSV file or a workbook."""

    sheet: str | None = None
    column: str | None = None
    class_column: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class Criterion(Source, Tabled):
    name: str | None = None
    weight: Amount = 1
    multiply: bool = False
    nodata: Cost = math.inf
    classes: File | dict[str, Cost] | None = None
    ranges: File | list[Annotated[tuple[float, float, Cost], AsTuple]] | None = None
    default: Cost | None = None
    value: Cost = 1
    rings: list[Annotated[tuple[PositiveDistance, Cost], AsTuple]] | None = None
    attribute: str | None = None
    outside: Cost | None = None

    @property
    def label(self) -> str:
        return self.name or stem_of(self.path)

    @property
    def has_table(self) -> bool:
        return self.classes is not None or self.ranges is not None

    @property
    def table_file(self) -> str | None:
        return next((table for table in (self.classes, self.ranges) if isinstance(table, str)), None)

    @model_validator(mode="after")
    def _check_criterion(self) -> Self:
        self._one_of("classes", "ranges")
        self._one_of("value", "rings", "attribute")
        self._one_of("buffer", "rings")
        self._only_with(not self.multiply, "a criterion that is added, not multiplied", "weight")
        self._only_with(self.vector is None or self.attribute is not None, "attribute", "classes", "ranges")
        self._only_with(self.has_table, "classes or ranges", "default")
        self._only_with(self.table_file is not None, "a table in a file", *Tabled.model_fields)
        return self


class CrossingSpec(Tabled):
    """Lines that modes pay to cross. A polygon counts by its outline."""

    vector: File
    crs: Crs | None = None
    layer: str | None = None
    where: str | None = None
    name: str | None = None
    cost: Cost = 0.0
    attribute: str | None = None
    classes: File | dict[str, Cost] | None = None
    default: Cost | None = None
    min_angle: Annotated[float, only_if(lambda angle: 0 <= angle <= 90, "Give from 0 to 90 degrees")] = 0.0
    modes: Annotated[list[str], Listed, Field(min_length=1)] | None = None
    headroom: Distance = 0.0
    passing: Annotated[Literal["over", "under", "either"], Field(alias="pass")] = "either"
    span: LeastLength = 0.0
    """The least length of the bridge or the tunnel there, and of the stretch that holds no tower."""

    @property
    def label(self) -> str:
        return self.name or self.layer or stem_of(self.vector)

    @property
    def criterion(self) -> Criterion:
        """The one that reads the same attribute through the same table."""
        return Criterion(**{key: getattr(self, key) for key in self.model_fields_set & Criterion.model_fields.keys()})

    @model_validator(mode="after")
    def _check_crossing(self) -> Self:
        self._one_of("cost", "attribute")
        self._only_with(self.attribute is not None, "attribute", "classes")
        self._only_with(self.classes is not None, "classes", "default")
        self._only_with(isinstance(self.classes, str), "a table in a file", *Tabled.model_fields)
        if 1e30 <= self.cost < math.inf:
            raise ValueError(f'has the cost {self.cost:g}. Give one under 1e30, or "barrier"')
        if self.passing != "either" and not (self.headroom or self.span):
            raise ValueError(f"has pass, and nothing says how far {self.passing}. Add a headroom or a span")
        base.checked_name(self.label, "layer of crossings")
        return self


class TableFile(Tabled):
    file: File


class Place(Strict):
    """Features of a vector file, or rows of a table of sites, that stand for points or a line."""

    file: File
    crs: Crs | None = None
    layer: str | None = None
    where: str | None = None
    number: Annotated[int, Field(ge=1)] | None = None


class Shape(Strict):
    """A line or a polygon that is written out, in the CRS of the query's points."""

    wkt: str


class Feature(Shape):
    """A shape with the attributes that a request gave it. No study file has one."""

    attributes: dict[str, str | float | None]


class Avoid(Strict):
    """An area that modes may not enter."""

    vector: File | None = None
    wkt: str | None = None
    crs: Crs | None = None
    layer: str | None = None
    where: str | None = None
    buffer: Distance = 0
    modes: Annotated[list[str], Listed, Field(min_length=1)] | None = None
    name: Annotated[str, AfterValidator(lambda name: base.checked_name(name, "area to avoid"))] | None = None
    """For messages and maps."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._one_of("vector", "wkt", required=True)
        self._only_with(self.vector is not None, "vector", "layer", "where")
        return self


class Overlay(_Layer, Tabled):
    """A layer for the impact table."""

    name: str | None = None
    attribute: str | None = None
    breaks: list[float] = []
    names: File | dict[str, str] | Literal[True] | None = None
    """True takes them from the raster's own attribute table."""

    @property
    def label(self) -> str:
        near = f"within {self.buffer:,g} m" if self.buffer else ""
        slope = f"slope in {self.slope_unit}" if self.slope else ""
        return self.name or " ".join(filter(None, [stem_of(self.path), self.layer, self.attribute, slope, near]))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        self._only_with(
            bool(self.raster or self.attribute) and not self.breaks, "the classes of a raster or an attribute", "names"
        )
        if self.names is True and not self.raster:
            raise ValueError("has names = true, which only goes with a raster. Give a table of names")
        self._only_with(isinstance(self.names, str), "names in a file", *Tabled.model_fields)
        return self
