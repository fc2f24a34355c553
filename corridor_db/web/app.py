"""The addresses of the API and of the page."""

import mimetypes
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import pyproj
from fastapi import FastAPI, Query, Request, Response
from fastapi import Path as Part
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from pydantic import FiniteFloat
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from xstatic.pkg import leaflet

from corridor_db import notes
from corridor_db.errors import CorridorError, InputError
from corridor_db.messages import wording
from corridor_db.progress import Progress
from corridor_db.routing.no_route.explain import ClosedWayError
from corridor_db.spec.base import checked_name
from corridor_db.store.studies import ReloadedError
from corridor_db.tasks import routes
from corridor_db.web import answers, downloads, schemas
from corridor_db.web.catalogue import Catalogue
from corridor_db.web.jobs import Jobs
from corridor_db.web.question import GRID, MAX_BYTES, Question, as_key, read_question
from corridor_db.web.replies import JSON, LINES, Reply, TooLargeError, as_json, by_job, failure, wants_lines
from corridor_db.web.study import WebStudy
from corridor_db.web.tiles import MAX_LEVEL

_ABOUT = f"""The cheapest wide corridors on the studies of one `corridor-db serve`.

With `Accept: {LINES}`, an answer comes as lines: `{{"stage", "done"}}` while the work runs, and then
`{{"status", "body"}}`. Closing the connection cancels the work."""
_FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Failure, "description": meaning}
    for status, meaning in (
        (400, "Bad input"),
        (422, "No route"),
        ("default", "Refused, too large, too slow, busy or failed"),
    )
}
# Bodies are read here and not by FastAPI, so that their size is limited and their errors name a remedy.
_ASKS = {"requestBody": {"required": True, "content": {JSON: {"schema": {"$ref": "#/components/schemas/Question"}}}}}
_FILE: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"*/*": {}}}}}

_Study = Annotated[str | None, Query(description="One of the `studies` of /study. By default, the first.")]
_Level = Annotated[int, Part(ge=0, le=MAX_LEVEL, description="A pixel is 2^level cells wide.")]
_Place = Annotated[int, Part(ge=0, lt=1 << 24, description="In tiles of 256 pixels, from the grid's top left.")]
_Task = Callable[[WebStudy, Question, Progress], Reply]


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema, question = super().openapi(), Question.model_json_schema(ref_template="#/components/schemas/{model}")
        schema["components"]["schemas"] |= question.pop("$defs") | {"Question": question}
        return schema


def app_for(catalogue: Catalogue, jobs: Jobs[Reply], base_map: dict[str, str]) -> FastAPI:
    # FastAPI's pages of documentation would load their scripts from elsewhere.
    app = _App(
        title="corridor-db",
        version=version("corridor-db"),
        description=_ABOUT,
        docs_url=None,
        redoc_url=None,
        responses=_FAILURES,
        generate_unique_id_function=lambda route: route.name,
    )

    async def asking(request: Request, name: str | None, task: _Task, *, is_file: bool = False) -> Response:
        with wording(as_key):
            question = read_question(await _body(request))

        def work(progress: Progress) -> Reply:
            study = catalogue.read(name, progress)
            try:
                return task(study, question, progress)
            except ClosedWayError as error:
                return failure(error, geojson=answers.no_route(error, _crs_to_leave(study, question)))

        return await by_job(request, jobs, work, as_lines=wants_lines(request) and not is_file)

    async def reading(
        request: Request, name: str | None, read: Callable[[WebStudy], Reply], as_lines: bool
    ) -> Response:
        """It waits for a search only if the study has yet to be read."""
        if study := await run_in_threadpool(catalogue.at_hand, name):
            return (await run_in_threadpool(read, study)).response(request)
        return await by_job(request, jobs, lambda progress: read(catalogue.read(name, progress)), as_lines=as_lines)

    @app.post("/route", response_model=schemas.Corridor, openapi_extra=_ASKS)
    async def route(request: Request, study: _Study = None) -> Response:
        """Find the cheapest corridor."""
        return await asking(request, study, _route)

    @app.post("/zone", response_model=schemas.Zone, openapi_extra=_ASKS)
    async def zone(request: Request, study: _Study = None) -> Response:
        """Outline the ground of the corridors that cost little more."""
        return await asking(request, study, _zone)

    @app.post("/download/{file}", openapi_extra=_ASKS, **_FILE)
    async def download(
        request: Request,
        file: Annotated[str, Part(json_schema_extra={"enum": [*downloads.TITLES]})],
        study: _Study = None,
    ) -> Response:
        """Get the corridor, its zone or the study file that repeats it, as a file."""
        if file not in downloads.TITLES:
            raise InputError(f"There is no download named {file!r}. Choose one of {', '.join(downloads.TITLES)}.")
        kind = mimetypes.guess_type(file)[0] or "application/octet-stream"
        headers = {"Content-Disposition": f'attachment; filename="{file}"'}

        def task(*asked: Any) -> Reply:
            return Reply(downloads.make_download(file, *asked), kind=kind, headers=headers, is_file=True)

        return await asking(request, study, task, is_file=True)

    @app.post("/save", response_model=schemas.Saved, openapi_extra=_ASKS)
    async def save(request: Request, name: str = "From the web map", study: _Study = None) -> Response:
        """Save the corridor and its alternatives in the database, where QGIS shows them."""
        checked_name(name, "route")

        def task(served: WebStudy, question: Question, progress: Progress) -> Reply:
            with notes.collecting() as noted:
                stored, ids = served.save(question, name, progress)
            known = served.route(question, progress).notes
            return as_json({"study": stored, "ids": ids, "notes": [note for note in noted if note not in known]})

        return await asking(request, study, task)

    @app.get("/study", response_model=schemas.Study)
    async def study(request: Request, study: _Study = None) -> Response:
        """Describe a study: its grid, its modes, its layers and its own question."""

        def read(served: WebStudy) -> Reply:
            return as_json(served.description | {"studies": catalogue.names(), "base_map": base_map})

        return await reading(request, study, read, wants_lines(request))

    @app.get("/point", response_model=list[float])
    async def point(request: Request, x: FiniteFloat, y: FiniteFloat, study: _Study = None) -> Response:
        """Convert a point to the grid's CRS, from the first that puts it on the grid: that, the study's, or degrees."""
        return await reading(request, study, lambda served: as_json(served.located((x, y))), wants_lines(request))

    @app.get("/tiles/{layer}/{level}/{x}/{y}.png", **_FILE)
    async def tile(request: Request, layer: str, level: _Level, x: _Place, y: _Place, study: _Study = None) -> Response:
        """Get a tile of one of the `layers` of /study."""

        def read(served: WebStudy) -> Reply:
            return Reply(served.tiles.png(layer, level, x, y), kind="image/png")

        return await reading(request, study, read, False)

    @app.get("/lattice/{level}/{x}/{y}", response_model=list[list[list[float | None]]])
    async def lattice(
        request: Request, level: Annotated[int, Part(ge=-8, le=MAX_LEVEL)], x: _Place, y: _Place, study: _Study = None
    ) -> Response:
        """Get the longitudes and latitudes of 5 × 5 points over a tile, by rows, to lay a base map under it."""
        return await reading(request, study, lambda served: as_json(served.tiles.in_degrees(level, x, y)), False)

    for kind in CorridorError, ReloadedError, RequestValidationError, HTTPException, ClientDisconnect:
        app.add_exception_handler(kind, _refused)
    # On Windows, the registry may give scripts a type that browsers refuse.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR))
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    page = Path(__file__).with_name("static").joinpath("index.html").read_bytes()
    app.add_api_route("/", lambda: Response(page, media_type="text/html"), include_in_schema=False)
    return app


def _route(study: WebStudy, question: Question, progress: Progress) -> Reply:
    result = study.route(question, progress)
    answer = answers.corridor(result, _crs_to_leave(study, question))
    return as_json(answer | {"downloads": downloads.offered(study, result)})


def _zone(study: WebStudy, question: Question, progress: Progress) -> Reply:
    answer = answers.zone(study.run(routes.zone, question, progress), _crs_to_leave(study, question))
    return as_json(answer | {"downloads": downloads.OF_THE_ZONE})


def _crs_to_leave(study: WebStudy, question: Question) -> pyproj.CRS | None:
    """The CRS from which the shapes of an answer are converted to degrees, if they are."""
    return None if question.crs == GRID else study.locator.grid.crs


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            raise TooLargeError(
                f"The request has over {MAX_BYTES:,} bytes. Simplify its shapes, or put them in the study file."
            )
    return bytes(body)


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = f"{error.detail}: {request.method} {request.scope['path'][:100]}. /openapi.json lists what there is."
        return as_json({"error": message}, error.status_code)._replace(headers=error.headers).response(request)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = InputError(f"The {first['loc'][-1]} in the address is {first['input']!r}. {first['msg']}.")
    elif isinstance(error, ClientDisconnect):
        error = InputError("The request was cut off. Send it again.")
    return failure(error).response(request)
