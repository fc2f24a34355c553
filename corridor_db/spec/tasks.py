"""The options that belong to one command, and where results go."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from corridor_db.errors import InputError
from corridor_db.messages import Message
from corridor_db.spec.base import Crs, File, Key, Listed, NamePair, Strict, only_if, optional_crs
from corridor_db.spec.shapes import Layer, Line

_Files = Annotated[list[File], Listed]


class Pricing(Strict):
    table = "price"

    line: Line | None = None
    line_crs: Annotated[Crs | None, Key("price", "crs")] = None
    improve: Annotated[bool | None, Key("price", "align")] = None
    """It is apart from the route's `align`, so that a study file with that still prices a line as it is."""


class Arranging(Strict):
    table = "arrange"

    pins: dict[str, int] = {}
    apart: list[NamePair] = []


class Zoning(Strict):
    table = "zone"

    out: _Files = []


class Sensitivity(Strict):
    table = "sensitivity"

    out: _Files = []
    runs: Annotated[int, only_if(lambda n: 1 <= n <= 1000, "Give from 1 to 1,000 runs")] = 50
    # Above 100 percent, a weight could turn negative.
    spread: Annotated[float, only_if(lambda n: 0 < n <= 100, "Give a percentage above 0, up to 100")] = 30
    seed: Annotated[int, Field(ge=0)] = 0
    workers: str | None = None
    """The URL of a database whose workers share the runs."""


class Reaching(Strict):
    table = "reach"

    out: _Files = []
    plot: File | None = None


class Joining(Reaching):
    table = "tree"

    sites: Layer | None = None


class Connecting(Joining):
    table = "connect"

    workers: str | None = None
    """The URL of a database whose workers share the sites, if each takes a search of its own."""


class Storage(Strict):
    table = "database"

    db: Annotated[str | None, Key("database", "url")] = None
    name: str | None = None
    # Not strict, so that 1e5 will do.
    max_edges: Annotated[int, Field(strict=False)] = 250_000


class Output(Strict):
    table = "output"

    out: _Files = []
    plot: File | None = None
    costs: File | None = None
    cad_crs: Crs | None = None
    rank: Annotated[int, only_if(lambda n: n >= 1, "Ranks count from 1, which is the best")] | None = None
    """The only corridor to show and to write, among the best and its alternatives."""

    @model_validator(mode="after")
    def _check_output(self) -> Self:
        if (crs := optional_crs(self.cad_crs)) is not None and not crs.is_projected:
            text = "{cad_crs} is {crs}, which is not projected. CAD needs a projection, such as a UTM zone."
            raise InputError(Message(text, crs=crs.name))
        return self
