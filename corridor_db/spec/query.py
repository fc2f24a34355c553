"""The route query: what one call asks of a study.

A stored band of edges serves only the query that it was made for. So each field here goes into the band's key,
unless it is marked `KeepsBand` with the reason why it cannot change that band.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from corridor_db.errors import InputError
from corridor_db.spec.base import Amount, Crs, FlagsAdd, Key, Rival, Strict, only_if
from corridor_db.spec.capabilities import UsedFeatures
from corridor_db.spec.shapes import Areas, End, Layer, Locations, Overlays
from corridor_db.spec.sources import Avoid
from corridor_db.spec.units import Distance, Height, Station

MAX_VIA, MAX_ALTERNATIVES = 20, 20


@dataclass(frozen=True)
class KeepsBand:
    reason: str


_AFTERWARDS = KeepsBand("It acts once the best route is found.")
_OWN_STUDY = KeepsBand("Another method stores its composite raster as a study of its own.")
_COUNT = only_if(lambda n: 1 <= n <= MAX_ALTERNATIVES, f"Ask for 1 to {MAX_ALTERNATIVES} corridors, with the best")
_UNDER_100 = only_if(lambda n: 0 <= n < 100, "Give a percentage from 0 to under 100")
_UP_TO_1000 = only_if(lambda n: 0 <= n <= 1000, "Give a percentage from 0 to 1000")
_Heading = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class RouteQuery(Strict):
    table = "route"

    origin: Annotated[End | None, Key("route", "from"), Rival("from_any")] = None
    destination: Annotated[End | None, Key("route", "to"), Rival("to_any")] = None
    from_any: Annotated[Layer | None, Rival("origin")] = None
    to_any: Annotated[Layer | None, Rival("destination")] = None
    target_cost: Annotated[str | None, KeepsBand("It chooses among targets, and a band is that of the chosen one.")] = (
        None
    )
    """The attribute of the destination's features that holds the own cost of each."""
    via: Locations = []
    crs: Crs | None = None
    start_heading: _Heading | None = None
    end_heading: _Heading | None = None
    start_height: Height | None = None
    end_height: Height | None = None
    start_station: Annotated[Station | None, _AFTERWARDS] = None
    # Dropping one of the file's areas unasked could send a route through a park.
    avoid: Annotated[Areas, Key(""), FlagsAdd()] = []
    impacts: Annotated[Overlays, Key(""), FlagsAdd(), _AFTERWARDS] = []

    alternatives: Annotated[int, _COUNT, Key("alternatives", "count"), _AFTERWARDS] = 1
    """How many corridors to find, with the best."""
    max_shared: Annotated[float, _UNDER_100, Key("alternatives"), _AFTERWARDS] = 50
    max_extra: Annotated[float, _UP_TO_1000, Key("alternatives"), _AFTERWARDS] = 20
    min_separation: Annotated[Distance, Key("alternatives"), _AFTERWARDS] = 0
    """Ground this near another corridor counts as shared with it."""

    align: Annotated[bool | None, _AFTERWARDS] = None
    """By default, a corridor is aligned if one of the next three is given."""
    quick: Annotated[bool, KeepsBand("It uses no band, unless it falls back on the exact search.")] = False
    curve_cost: Annotated[Amount | None, Key("alignment"), _AFTERWARDS] = None
    min_tangent: Annotated[Distance, Key("alignment"), _AFTERWARDS] = 0

    method: Annotated[Literal["mltg", "fwla", "thin"], Key("method", "name"), _OWN_STUDY] = "mltg"
    wide_path: Annotated[Literal["mltg", "shirabe", "goncalves", "resample"], Key("method"), _OWN_STUDY] = "mltg"
    composite_weights: Annotated[dict[str, Amount], Key("method"), _OWN_STUDY] = {}

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        for word, end, layer in ("from", self.origin, self.from_any), ("to", self.destination, self.to_any):
            if end is not None and layer is not None:
                raise InputError(f"Both {word} and {word}_any are given. Give one place, or one layer of them.")
        return self

    @property
    def has_origin(self) -> bool:
        return self.origin is not None or self.from_any is not None

    @property
    def has_destination(self) -> bool:
        return self.destination is not None or self.to_any is not None

    @property
    def is_aligned(self) -> bool:
        is_implied = self.quick or bool(self.model_fields_set & {"curve_cost", "min_tangent"})
        return is_implied if self.align is None else self.align

    @property
    def features(self) -> UsedFeatures:
        """What it uses of the table of capabilities. Whether its ends are sites is known only once they are read."""
        used = {"via": self.via, "avoid": self.avoid, "alternatives": self.alternatives > 1, "align": self.is_aligned}
        used |= {"headings": self.start_heading is not None or self.end_heading is not None}
        used |= {"target_cost": self.target_cost is not None}
        used |= {"heights": self.end_heights != (None, None)}
        used |= {"start_station": self.start_station is not None, "method": self.method != "mltg"}
        return {name: self.method for name, is_used in used.items() if is_used}

    @property
    def areas_with_crs(self) -> tuple[Avoid, ...]:
        """Its areas to avoid, in a form that keeps its place whichever CRS another query names."""
        return tuple(area.model_copy(update={"crs": area.crs or self.crs}) if area.wkt else area for area in self.avoid)

    @property
    def end_heights(self) -> tuple[float | None, float | None]:
        return self.start_height, self.end_height
