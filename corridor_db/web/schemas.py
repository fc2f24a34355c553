"""The answers of the API, for its OpenAPI schema. Lengths are in metres, and areas in square metres."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from corridor_db.design import TABLES
from corridor_db.results.records import columns_of


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid")


class FeatureCollection(_Closed):
    """GeoJSON, in longitude and latitude. It is in the grid's CRS if the question is "grid", or if there is no CRS.

    Each feature's property `layer` says what it is.
    """

    type: Literal["FeatureCollection"]
    features: list[dict[str, Any]]


class Section(_Closed):
    """A mode's long section, at up to 2,000 stations along its middle line. A void is null."""

    mode: str
    stations: list[float]
    ground: list[float | None]
    formation: list[float] | None


class Table(_Closed):
    """Figures as text in the study's units, with the headers first. It is for people, and may change."""

    title: str
    rows: list[list[str]]


def _describe_records(kind: type) -> Any:
    fields: dict[str, Any] = {
        column.name: (column.kind, Field(description=column.description)) for column in columns_of(kind).values()
    }
    return list[create_model(kind.__name__, __doc__=kind.__doc__, **fields)]  # type: ignore[misc]


_RECORDS: dict[str, Any] = {
    name: (_describe_records(table.kind), []) for name, table in TABLES.items() if name != "profiles"
}


class Corridor(create_model("Records", **_RECORDS)):  # type: ignore[misc]
    """What `corridor-db route --json` prints, of which the main keys are listed, and the corridor's shapes."""

    model_config = ConfigDict(extra="allow")

    cost: float
    costs: Annotated[dict[str, float], Field(description="Each term by name. They add up to the cost.")]
    length: float
    area: float
    bends: int
    proven_optimal: bool
    lower_bound: float | None
    notes: list[str]
    modes: list[dict[str, Any]]
    alternatives: list["Corridor"] = []
    geojson: FeatureCollection
    sections: list[Section]
    summary: str
    tables: list[Table]
    rank: int
    colour: str
    note_groups: Annotated[
        dict[str, list[str]], Field(description="The notes under headings, from the most important.")
    ]
    downloads: Annotated[dict[str, str], Field(description="A title for each file of /download.")] = {}


class Zone(_Closed):
    """The ground of the corridors that cost at most 1, 2, 5 and 10 percent more than the best."""

    cost: Annotated[float, Field(description="Of the best corridor.")]
    notes: list[str]
    geojson: FeatureCollection
    downloads: dict[str, str]


class Saved(_Closed):
    study: str
    ids: Annotated[
        list[int], Field(description="Of the scenarios. In a database, they are those of corridor.saved_route.")
    ]
    notes: list[str]


class Scenario(_Closed):
    id: int
    name: str
    saved_at: str
    rank: int
    cost: float
    length: float
    colour: str
    geojson: Annotated[FeatureCollection, Field(description="Its centre line, in the grid's CRS.")]


class WholeScenario(Scenario):
    question: Annotated[dict[str, Any], Field(description="In the grid's CRS, as are the shapes of its corridor.")]
    corridor: Corridor
    warnings: Annotated[list[str], Field(description="Why a new search may not give that corridor again.")]


class Comparison(_Closed):
    """Tables for people, with a column for each corridor. A row of one cell is a heading."""

    colours: list[str]
    figures: list[list[str]]
    changes: Annotated[list[list[str]], Field(description="The assumptions that are not the same for all.")]
    note: str


class Formation(_Closed):
    mode: str
    structure: Annotated[str, Field(description="bridge or tunnel, or empty for earthworks.")]
    outline: Annotated[list[list[float]], Field(description="Offsets and heights, from left to right.")]


class CrossSection(_Closed):
    """It is seen towards the destination. Offsets are to the right of the centre line, and a void is null."""

    offsets: list[float]
    ground: list[float | None]
    formations: list[Formation]
    strips: list[dict[str, Any]]


class Sketch(_Closed):
    geojson: Annotated[FeatureCollection, Field(description="One line, or none if large cells leave no way.")]


class Spot(_Closed):
    tables: list[Table]


class VectorLayer(_Closed):
    """One of /features."""

    id: str
    title: str
    dimension: Annotated[int, Field(description="0 for points, 1 for lines and 2 for polygons.")]
    colours: Annotated[dict[str, str], Field(description='By class. With one colour, the class is "".')]


class Price(_Closed):
    """A price or a weight that a question may change."""

    key: str
    value: float
    group: str
    label: str
    per: Annotated[str, Field(description="What the value times the scale is the price of.")]
    scale: float


class Grid(_Closed):
    crs: Annotated[str | None, Field(description="Its name.")]
    bounds: Annotated[list[float], Field(description="Left, bottom, right and top.")]
    cell_size: float
    columns: int
    rows: int


class Mode(_Closed):
    name: str
    width: float
    max_grade: float | None
    colour: str
    ends: Annotated[dict[str, list[float]], Field(description='Its own "from" and "to", or a point on each.')]


class Layer(_Closed):
    """One of /tiles. It has a legend if it covers the ground, and keys if it lies over it."""

    id: str
    title: str
    legend: dict[str, Any] | None = None
    keys: dict[str, str] | None = None


class Refusal(_Closed):
    """What a question cannot have together on one study, or with one feature, not at all."""

    features: list[str]
    message: str


class Study(_Closed):
    """Its coordinates are in the grid's CRS."""

    name: str
    studies: Annotated[list[str], Field(description="All that this server has.")]
    grid: Grid
    modes: list[Mode]
    may_part: Annotated[bool, Field(description="Whether its modes may join and leave.")]
    has_towers: bool
    geometry: str
    method: str
    refusals: list[Refusal]
    question: Annotated[dict[str, Any], Field(description="The study's own.")]
    geojson: Annotated[FeatureCollection, Field(description="Its areas to avoid, and ends that are not one point.")]
    layers: list[Layer]
    vector_layers: list[VectorLayer]
    prices: list[Price]
    weights: list[Price]
    target_costs: Annotated[list[str], Field(description="The attributes of its own targets that could be costs.")]
    currency: str
    credits: Annotated[list[str], Field(description="For its data. Show them with any map of it.")]
    scenarios_in: Annotated[str, Field(description='"the database", or the name of a file.')]
    colours: dict[str, str]
    units: dict[str, dict[str, str | float]]
    is_stored: bool
    can_save: Annotated[bool, Field(description="Whether saved routes go to a database.")]
    base_map: dict[str, str]


class Failure(_Closed):
    error: Annotated[str, Field(description="The cause and the remedy.")]
    fields: Annotated[list[str], Field(description="The keys that the remedy names, if any.")] = []
    geojson: Annotated[
        FeatureCollection | None, Field(description="With no route: the ground on each side, and the gap between.")
    ] = None
