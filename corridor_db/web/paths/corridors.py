"""The addresses that answer a question."""

import mimetypes
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from fastapi import Path as Part

from corridor_db.errors import InputError
from corridor_db.results.records import Json
from corridor_db.spec.query import MAX_ALTERNATIVES
from corridor_db.tasks import routes
from corridor_db.web import answers, downloads, schemas
from corridor_db.web.choice import MAX_COMPARED, Choice, Wanted
from corridor_db.web.desk import Desk, StudyName, crs_to_leave
from corridor_db.web.geojson import collection, feature
from corridor_db.web.openapi import ASKS, FILE
from corridor_db.web.replies import Reply, as_json

Rank = Annotated[int | None, Query(ge=1, le=MAX_ALTERNATIVES, description="Only this corridor, with 1 for the best.")]
OfScenario = Annotated[int | None, Query(description="A saved scenario, in place of the question's corridor.")]
Compared = Annotated[list[int] | None, Query(max_length=MAX_COMPARED, description="A scenario to compare. Repeatable.")]


def add_paths(app: FastAPI, desk: Desk) -> None:
    @app.post("/route", response_model=schemas.Corridor, openapi_extra=ASKS)
    async def route(request: Request, study: StudyName = None) -> Response:
        """Find the cheapest corridor."""
        return await desk.ask(request, study, lambda choice: as_json(corridor_of(choice)))

    @app.post("/zone", response_model=schemas.Zone, openapi_extra=ASKS)
    async def zone(request: Request, study: StudyName = None) -> Response:
        """Outline the ground of the corridors that cost little more."""
        return await desk.ask(request, study, _zone)

    @app.post("/sketch", response_model=schemas.Sketch, openapi_extra=ASKS)
    async def sketch(request: Request, study: StudyName = None) -> Response:
        """Find roughly where a graded route would run. The line has no cost, and keeps no rule exactly."""
        return await desk.ask(request, study, _sketch)

    @app.post("/cross-section", response_model=schemas.CrossSection, openapi_extra=ASKS)
    async def cross_section(
        request: Request,
        mode: str,
        distance: Annotated[float, Query(ge=0, lt=1e12, description="In metres along that mode's middle line.")],
        rank: Rank = None,
        scenario: OfScenario = None,
        study: StudyName = None,
    ) -> Response:
        """Cut through the corridor and the ground beside it."""

        def task(choice: Choice) -> Reply:
            return as_json(answers.cross_section(choice.result, mode, distance))

        return await desk.ask(request, study, task, Wanted(rank, scenario))

    @app.post("/download/{file}", openapi_extra=ASKS, **FILE)
    async def download(
        request: Request,
        file: Annotated[str, Part(json_schema_extra={"enum": [*downloads.TITLES]})],
        rank: Rank = None,
        scenario: OfScenario = None,
        compare: Compared = None,
        study: StudyName = None,
    ) -> Response:
        """Get the corridor, its zone or the study file that repeats it, as a file. Reports and maps can compare."""
        if file not in downloads.TITLES:
            raise InputError(f"There is no download named {file!r}. Choose one of {', '.join(downloads.TITLES)}.")
        kind = mimetypes.guess_type(file)[0] or "application/octet-stream"
        headers = {"Content-Disposition": f'attachment; filename="{file}"'}

        def task(choice: Choice) -> Reply:
            return Reply(downloads.make_download(file, choice), kind=kind, headers=headers, is_file=True)

        return await desk.ask(request, study, task, Wanted(rank, scenario, compare or ()), is_file=True)


def corridor_of(choice: Choice) -> dict[str, Json]:
    answer = answers.corridor(choice.result, crs_to_leave(choice))
    return answer | {"downloads": downloads.offered(choice.study, choice.result)}


def _zone(choice: Choice) -> Reply:
    answer = answers.zone(choice.study.run(routes.zone, choice.question, choice.progress), crs_to_leave(choice))
    return as_json(answer | {"downloads": downloads.OF_THE_ZONE})


def _sketch(choice: Choice) -> Reply:
    line = choice.study.run(routes.sketch, choice.question, choice.progress)
    return as_json({"geojson": collection([feature(line, {"layer": "sketch"})] if line else [], crs_to_leave(choice))})
