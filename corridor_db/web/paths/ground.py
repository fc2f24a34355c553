"""The addresses that describe a study and show its ground."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from fastapi import Path as Part
from pydantic import FiniteFloat

from corridor_db.errors import InputError
from corridor_db.problem.grid_query import avoided_on
from corridor_db.web import schemas
from corridor_db.web.choice import Choice
from corridor_db.web.description import describe_study, locate
from corridor_db.web.desk import Desk, StudyName
from corridor_db.web.identify import Spot
from corridor_db.web.openapi import ASKS, FILE
from corridor_db.web.replies import Reply, as_json
from corridor_db.web.study import WebStudy
from corridor_db.web.tiles import MAX_LEVEL

_Level = Annotated[int, Part(ge=0, le=MAX_LEVEL, description="A pixel is 2^level cells wide.")]
_AnyLevel = Annotated[int, Part(ge=-8, le=MAX_LEVEL, description="A pixel is 2^level cells wide.")]
_Place = Annotated[int, Part(ge=0, lt=1 << 24, description="In tiles of 256 pixels, from the grid's top left.")]


def add_paths(app: FastAPI, desk: Desk, base_map: Mapping[str, str]) -> None:
    @app.get("/study", response_model=schemas.Study)
    async def study(request: Request, study: StudyName = None) -> Response:
        """Describe a study: its grid, its modes, its layers, its prices and its own question."""

        def read(served: WebStudy) -> Reply:
            return as_json(describe_study(served) | {"studies": desk.catalogue.names(), "base_map": base_map})

        return await desk.read(request, study, read)

    @app.get("/point", response_model=list[float])
    async def point(request: Request, x: FiniteFloat, y: FiniteFloat, study: StudyName = None) -> Response:
        """Convert a point to the grid's CRS, from the first that puts it on the grid: that, the study's, or degrees."""
        return await desk.read(request, study, lambda served: as_json(locate(served, (x, y))))

    @app.post("/identify", response_model=schemas.Spot, openapi_extra=ASKS)
    async def identify(
        request: Request,
        x: FiniteFloat,
        y: FiniteFloat,
        reach: Annotated[float, Query(ge=0, lt=1e9, description="How near a line or a small feature must be.")] = 0,
        study: StudyName = None,
    ) -> Response:
        """Say what lies at a point in the grid's CRS, and what it costs each mode at the question's prices."""

        def task(choice: Choice) -> Reply:
            served = choice.study
            served.locator.point_on_grid((x, y), served.locator.grid.crs, "point")
            source, asked = served.asked(choice.question)
            areas = *source.areas, *avoided_on(source.locator(asked), asked.query, source.layout)
            spot = Spot(source, source.ground(choice.progress), (x, y), reach)
            tables = spot.tables(served.vector_layers.values(), areas)
            return as_json({"tables": [{"title": title, "rows": rows} for title, rows in tables]})

        return await desk.ask(request, study, task)

    @app.get("/tiles/{layer}/{level}/{x}/{y}.png", **FILE)
    async def tile(
        request: Request, layer: str, level: _Level, x: _Place, y: _Place, study: StudyName = None
    ) -> Response:
        """Get a tile of one of the `layers` of /study."""

        def read(served: WebStudy) -> Reply:
            return Reply(served.tiles.png(layer, level, x, y), kind="image/png")

        return await desk.read(request, study, read, is_file=True)

    @app.get("/features/{layer}/{level}/{x}/{y}", response_model=schemas.FeatureCollection)
    async def features(
        request: Request, layer: str, level: _AnyLevel, x: _Place, y: _Place, study: StudyName = None
    ) -> Response:
        """Get the shapes in a tile of one of the `vector_layers` of /study, in the grid's CRS and simplified for it."""

        def read(served: WebStudy) -> Reply:
            if layer not in served.vector_layers:
                raise InputError(f"There is no vector layer {layer!r}. They are {list(served.vector_layers)}.")
            return as_json(served.vector_layers[layer].tile(served.locator.grid, level, x, y))

        return await desk.read(request, study, read)

    @app.get("/lattice/{level}/{x}/{y}", response_model=list[list[list[float | None]]])
    async def lattice(request: Request, level: _AnyLevel, x: _Place, y: _Place, study: StudyName = None) -> Response:
        """Get the longitudes and latitudes of 5 × 5 points over a tile, by rows, to lay a base map under it."""
        return await desk.read(request, study, lambda served: as_json(served.tiles.in_degrees(level, x, y)))
