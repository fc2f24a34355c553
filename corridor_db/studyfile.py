"""The TOML study file. docs/study-file.md describes every key."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from corridor_db.errors import InputError
from corridor_db.surfaces.spec import (
    Amount,
    Avoid,
    Barrier,
    Costing,
    File,
    Filed,
    Listed,
    Numbers,
    Overlay,
    Place,
    Positive,
    Strict,
    checked,
)
from corridor_db.surfaces.text import read_text

# Text copied from a web page has no-break spaces, which TOML allows only inside quotes.
_PASTED_SPACES = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")
_Crs = str | int
_Point = Annotated[Annotated[list[float], Field(min_length=2, max_length=2)] | Place, Filed]
_Heading = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class ModeTable(Costing):
    name: str
    width: Positive
    raster: File | None = None
    band: int | str | None = None
    barrier: Numbers = []

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        self._one_of("raster", "criteria", required=True)
        self._only_with(self.raster is not None, "raster", "band", "barrier")
        return self


class Clearance(Strict):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    distance: Amount


class GridTable(Strict):
    crs: _Crs | None = None
    cell_size: Positive | None = None
    extent: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    extent_crs: _Crs | None = None


class RouteTable(Strict):
    origin: _Point | None = Field(default=None, alias="from")
    destination: _Point | None = Field(default=None, alias="to")
    via: list[_Point] | None = None
    crs: _Crs | None = None
    start_heading: _Heading | None = None
    end_heading: _Heading | None = None


class MethodTable(Strict):
    method: Literal["mltg", "fwla", "thin"] | None = Field(default=None, alias="name")
    wide_path: Literal["mltg", "shirabe", "goncalves", "resample"] | None = None
    composite_weights: dict[str, Amount] | None = None


class AlternativesTable(Strict):
    alternatives: int | None = Field(default=None, alias="count")
    max_shared: Amount | None = None
    max_extra: Amount | None = None


class ZoneTable(Strict):
    out: Annotated[list[File], Listed] | None = None


class SensitivityTable(ZoneTable):
    runs: int | None = None
    spread: Positive | None = None
    seed: int | None = None


class ArrangeTable(Strict):
    pins: dict[str, int] | None = None
    apart: list[Annotated[list[str], Field(min_length=2, max_length=2)]] | None = None


class DatabaseTable(Strict):
    db: str | None = Field(default=None, alias="url")
    name: str | None = None
    max_edges: int | None = None


class OutputTable(Strict):
    out: Annotated[list[File], Listed] | None = None
    plot: File | None = None
    costs: File | None = None


class StudyFile(Strict):
    geometry: Literal["true-width", "paper", "cell-count"] | None = None
    headings: Literal[8, 16] | None = None
    min_radius: Amount | None = None
    bend_cost: Amount | None = None
    cost_per_km: Amount | None = None
    modes: list[ModeTable]
    barriers: list[Barrier] = []
    clearances: list[Clearance] = []
    avoid: list[Avoid] | None = None
    impacts: list[Overlay] | None = None
    grid: GridTable = GridTable()
    route: RouteTable = RouteTable()
    method: MethodTable = MethodTable()
    alternatives: AlternativesTable = AlternativesTable()
    zone: ZoneTable = ZoneTable()
    sensitivity: SensitivityTable = SensitivityTable()
    arrange: ArrangeTable = ArrangeTable()
    database: DatabaseTable = DatabaseTable()
    output: OutputTable = OutputTable()

    def study_options(self) -> dict[str, Any]:
        """The keyword arguments of `Study`."""
        shape = {
            name: getattr(self, name) for name in ("geometry", "headings", "min_radius", "bend_cost", "cost_per_km")
        }
        clearances = {tuple(clearance.between): clearance.distance for clearance in self.clearances}
        return given(shape | dict(self.grid)) | {"barriers": self.barriers, "clearances": clearances}

    def defaults(self) -> dict[str, Any]:
        """What `Study.route` falls back on."""
        return given(
            dict(self.route)
            | dict(self.method)
            | dict(self.alternatives)
            | {"avoid": self.avoid, "impacts": self.impacts}
        )

    def mode_options(self) -> list[dict[str, Any]]:
        """The keyword arguments of each `Mode`."""
        tables = [dict(mode) for mode in self.modes]
        for table in tables:
            raster, criteria = table.pop("raster"), table.pop("criteria")
            table["cost"] = raster or criteria
        return tables


def given(options: Any) -> dict[str, Any]:
    return {name: value for name, value in dict(options).items() if value is not None}


def read_study_file(path: Path) -> StudyFile:
    text = read_text(path)
    try:
        content = tomllib.loads(_PASTED_SPACES.sub(lambda match: match[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in straight quotes, and write numbers with a decimal point."
        if "\\" in text:
            remedy = "Write paths with / or in 'single quotes', and numbers with a decimal point."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    return checked(StudyFile, content, str(path), path.parent)
