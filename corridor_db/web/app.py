"""The application: the API, the page, and what is said when a request is refused."""

import mimetypes
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from corridor_db.errors import CorridorError, InputError
from corridor_db.extras import leaflet_folder
from corridor_db.store.studies import ReloadedError
from corridor_db.web.catalogue import Catalogue
from corridor_db.web.desk import Desk
from corridor_db.web.jobs import Jobs
from corridor_db.web.openapi import ABOUT, FAILURES, complete_schema
from corridor_db.web.paths import corridors, ground, scenarios
from corridor_db.web.replies import Reply, as_json, failure


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return complete_schema(super().openapi())


def app_for(catalogue: Catalogue, jobs: Jobs[Reply], base_map: dict[str, str]) -> FastAPI:
    # FastAPI's pages of documentation would load their scripts from elsewhere.
    app = _App(
        title="corridor-db",
        version=version("corridor-db"),
        description=ABOUT,
        docs_url=None,
        redoc_url=None,
        responses=FAILURES,
        generate_unique_id_function=lambda route: route.name,
    )
    desk = Desk(catalogue, jobs)
    corridors.add_paths(app, desk)
    scenarios.add_paths(app, desk)
    ground.add_paths(app, desk, base_map)
    for kind in CorridorError, ReloadedError, RequestValidationError, HTTPException, ClientDisconnect:
        app.add_exception_handler(kind, _refused)
    # On Windows, the registry may give scripts a type that browsers refuse.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/leaflet", StaticFiles(directory=leaflet_folder()))
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    page = Path(__file__).with_name("static").joinpath("index.html").read_bytes()
    app.add_api_route("/", lambda: Response(page, media_type="text/html"), include_in_schema=False)
    return app


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = f"{error.detail}: {request.method} {request.scope['path'][:100]}. /openapi.json lists what there is."
        return as_json({"error": message}, error.status_code)._replace(headers=error.headers).response(request)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        name = next(part for part in reversed(first["loc"]) if isinstance(part, str))
        problem = "missing. Add it" if first["type"] == "missing" else f"{repr(first['input'])[:80]}. {first['msg']}"
        error = InputError(f"The {name} in the address is {problem}.")
    elif isinstance(error, ClientDisconnect):
        error = InputError("The request was cut off. Send it again.")
    return failure(error).response(request)
