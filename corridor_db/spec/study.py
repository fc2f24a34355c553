"""The study spec: a layout, the inputs that make each mode's cost raster, and the grid to put them on.

The fields that this adds to the layout reach the fingerprint through the grid and the rasters that they make.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, WrapValidator, model_validator

from corridor_db.errors import InputError
from corridor_db.messages import Message, wording
from corridor_db.notes import warn
from corridor_db.spec.base import Amount, Crs, File, Filed, Key, Listed, Numbers, OnlyShown, Tiles
from corridor_db.spec.capabilities import check_combination
from corridor_db.spec.database_tables import is_table
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.profile import ProfileSpec
from corridor_db.spec.sources import Barrier, Criterion, CrossingSpec, HeightOptions, Source, TableFile, name_for
from corridor_db.spec.towers import TowersSpec
from corridor_db.spec.units import CostUnit, PositiveDistance, UnitSystem, unit_system
from corridor_db.units import MILE, UNIT_SYSTEMS


def _array_or_file(value: Any, as_file: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, np.ndarray) else as_file(value)


_FileOrArray = Annotated[
    str | list[str] | NDArray[Any],
    GetPydanticSchema(lambda _, schema_of: schema_of(File | Tiles)),
    WrapValidator(_array_or_file),
]


def _is_in_database(files: object) -> bool:
    return isinstance(files, str | list) and is_table(name_for(files))


def _filter_of(source: "TerrainSpec | ModeSpec") -> dict[str, Any]:
    return {} if source.where is None else {"where": source.where}


class TerrainSpec(HeightOptions):
    elevation: _FileOrArray
    crs: Crs | None = None
    band: int | str | None = None
    layer: str | None = None
    where: str | None = None
    nodata: Numbers = []
    """Values that stand for voids, beside the file's own."""

    @model_validator(mode="after")
    def _check_terrain(self) -> Self:
        self._only_with(self.array is None, "a file", "crs", "band")
        self._only_with(_is_in_database(self.elevation), "a database", "layer", "where")
        if self.array is not None and (
            self.array.ndim != 2 or not self.array.size or self.array.dtype.kind not in "fiu"
        ):
            raise ValueError(f"has heights of the shape {self.array.shape}. Give a 2-D array of numbers")
        return self

    @property
    def array(self) -> NDArray[Any] | None:
        return self.elevation if isinstance(self.elevation, np.ndarray) else None

    @property
    def source(self) -> Source | None:
        if isinstance(files := self.elevation, np.ndarray):
            return None
        return Source(raster=files, crs=self.crs, band=self.band, **_filter_of(self))


def _terrain(value: Any) -> Any:
    """A file, its tiles or an array stands for a table with that elevation."""
    return value if value is None or isinstance(value, Mapping | TerrainSpec) else {"elevation": value}


def _currency(text: str) -> str:
    label = " ".join(text.split())
    if len(label) > 12 or not label.isprintable():
        raise ValueError(f'is {text[:40]!r}. Give a code or a sign of up to 12 characters, such as "EUR" or "$"')
    return label


def _sentence(text: str) -> str:
    line = " ".join(text.split())
    if not 0 < len(line) <= 1000 or not line.isprintable():
        raise ValueError(f"is {text[:40]!r}. Give plain text of 1 to 1,000 characters")
    return line


_Sentences = Annotated[list[Annotated[str, AfterValidator(_sentence)]], Listed, Field(max_length=50)]


def _lacking_to_pass(barriers: Sequence[Barrier], modes: Sequence[Lane]) -> str:
    """Say what these modes lack, if none of them can pass some barrier in any of the ways that it allows."""
    for ways in (barrier.by for barrier in barriers if barrier.by):
        if not any(mode.towers if way == "span" else mode.profile for mode in modes for way in ways):
            return "towers to span it. Add them" if "span" in ways else "profile to build a bridge or a tunnel. Add one"
    return ""


class ModeSpec(Lane):
    profile: ProfileSpec | None = None
    towers: TowersSpec | None = None
    cost: Amount | None = None
    """The same for every cell."""
    raster: _FileOrArray | None = None
    crs: Crs | None = None
    band: int | str | None = None
    layer: str | None = None
    where: str | None = None
    barrier: Numbers = []
    criteria: list[Criterion] = []
    unit: CostUnit = "cell"
    weights: Annotated[TableFile | None, Filed] = None
    ahp: Annotated[TableFile | list[list[float | str]] | None, Filed] = None
    barriers: list[Barrier] = []

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        self._one_of("raster", "criteria", "cost", required=True)
        self._only_with(self.raster is not None, "raster", "band", "barrier")
        self._only_with(_is_in_database(self.raster), "a raster in a database", "layer", "where")
        if self.crs is not None and not isinstance(self.raster, str | list):
            raise ValueError("has crs, which only goes with a raster file. Give it to a criterion, or to the grid")
        self._one_of("weights", "ahp")
        if self.raster is None and self.cost is None and not self.criteria:
            raise ValueError("has no criteria. Add one, or give a raster")
        if self.criteria and all(criterion.multiply for criterion in self.criteria):
            raise ValueError("has only multipliers. Add a criterion for them to multiply")
        if (self.weights or self.ahp) and any("weight" in criterion.model_fields_set for criterion in self.criteria):
            raise ValueError("gives weights twice. Remove weight from its criteria, or remove ahp or weights")
        if (self.weights or self.ahp) and not self.sources:
            raise ValueError("has weights and no criteria. Add criteria, or remove the weights")
        if lacking := _lacking_to_pass(self.barriers, [self]):
            raise ValueError(f"has a barrier with by, and no {lacking}, or remove by")
        return self

    @property
    def array(self) -> NDArray[Any] | None:
        return self.raster if isinstance(self.raster, np.ndarray) else None

    @property
    def lane(self) -> Lane:
        kept = {field.alias or name: getattr(self, name) for name, field in Lane.model_fields.items()}
        return Lane.model_validate(kept | {key: kept[key] and kept[key].resolved for key in ("profile", "towers")})

    @property
    def sources(self) -> list[Criterion]:
        """The criteria. A raster file counts as one, and an array as none."""
        if isinstance(self.raster, str | list):
            return [
                Criterion(raster=self.raster, crs=self.crs, band=self.band, barrier=self.barrier, **_filter_of(self))
            ]
        return self.criteria


class StudySpec(Layout):
    modes: Sequence[ModeSpec]
    barriers: list[Barrier] = []
    crossings: list[CrossingSpec] = []
    terrain: Annotated[TerrainSpec | None, BeforeValidator(_terrain)] = None
    grid_crs: Annotated[Crs | None, Key("grid", "crs")] = None
    cell_size: Annotated[PositiveDistance | None, Key("grid")] = None
    extent: Annotated[Annotated[list[float], Field(min_length=4, max_length=4)] | None, Key("grid")] = None
    extent_crs: Annotated[Crs | None, Key("grid")] = None
    cost_per_mile: Amount = 0.0
    units: Annotated[UnitSystem, OnlyShown()] = "metric"
    currency: Annotated[str, AfterValidator(_currency), OnlyShown()] = ""
    credits: Annotated[_Sentences, OnlyShown()] = []
    """Those that the licences of its data require on maps and reports."""
    notes: Annotated[_Sentences, OnlyShown()] = []
    """The author's own, which every result carries."""

    @model_validator(mode="after")
    def _check_study(self) -> Self:
        if self.cost_per_km and self.cost_per_mile:
            raise InputError(Message("The study has both {cost_per_km} and {cost_per_mile}. Set one of them to 0."))
        for crossing in self.crossings:
            self._check_crossing(crossing)
        if self.terrain is None and (needing := [mode for mode in self.modes if mode.profile or mode.slopes]):
            raise InputError(
                Message(
                    "{mode!r} has {what}, and the study has no heights. Give {terrain}, or elevation under [terrain].",
                    mode=needing[0].name,
                    what="a profile" if needing[0].profile else "slopes",
                )
            )
        if not self.graded and (clear := [mode.name for mode in self.modes if mode.clear_of_slopes]):
            warn(f"{clear[0]} has clear_of_slopes, which does nothing: no mode has a profile, and so side slopes.")
        if lacking := _lacking_to_pass(self.barriers, self.modes):
            article = "a " if lacking.startswith("profile") else ""
            raise InputError(f"A barrier has by, and no mode has {article}{lacking}, or remove by.")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _in_its_units(cls, given: Any, check: Callable[[Any], Self]) -> Self:
        """Errors about the study are worded in its units, which are only known to be valid afterwards."""
        named = unit_system(given.get("units")) if isinstance(given, Mapping) else None
        with wording(units=UNIT_SYSTEMS.get(named or "")):
            return check(given)

    def _check_crossing(self, crossing: CrossingSpec) -> None:
        check_combination({**self.features, "crossings": ""})
        if unknown := set(crossing.modes or ()) - set(self.names):
            raise InputError(
                f"The crossings of {crossing.label} name the mode {unknown.pop()!r}. The modes are {list(self.names)}."
            )
        graded = [mode for mode in self.graded if mode.name in (crossing.modes or self.names)]
        overhead = [mode for mode in self.overhead if mode.name in (crossing.modes or self.names)]
        if overhead and crossing.passing == "under":
            raise InputError(
                f'The crossings of {crossing.label} have pass = "under", and {overhead[0].name!r} is an overhead line, '
                "which passes over. Leave it out of their modes, and give it a table of its own."
            )
        if (rule := "headroom" if crossing.headroom else "span" if crossing.span else "") and not graded + overhead:
            raise InputError(
                f"The crossings of {crossing.label} have a {rule}, and none of their modes has a profile or towers. "
                f"Add either, or remove the {rule}."
            )
        ways = {"bridge_per_km": "over", "tunnel_per_km": "under"}
        prices = [price for price, way in ways.items() if crossing.passing in (way, "either")]
        for mode in graded if crossing.span else ():
            if all(getattr(mode.profile, price) is None for price in prices):
                raise InputError(
                    f"The crossings of {crossing.label} have a span, and {mode.name!r} has no {' or '.join(prices)} "
                    "to build it. Give that in its profile, or remove the span."
                )

    @property
    def layout(self) -> Layout:
        lanes = [mode.lane for mode in self.modes]
        changed = {"modes": lanes, "cost_per_km": self.cost_per_km or self.cost_per_mile * 1000 / MILE}
        return Layout.model_validate({name: getattr(self, name) for name in Layout.model_fields} | changed)
