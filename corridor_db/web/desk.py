"""Taking a request to its study: at once if it only reads what is at hand, and otherwise as a job."""

from collections.abc import Callable
from typing import Annotated

import pyproj
from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from corridor_db.messages import wording
from corridor_db.progress import Progress
from corridor_db.routing.no_route.explain import ClosedWayError
from corridor_db.web import answers
from corridor_db.web.catalogue import Catalogue
from corridor_db.web.choice import Choice, Wanted
from corridor_db.web.jobs import Jobs
from corridor_db.web.question import GRID, MAX_BYTES, Question, as_key, read_question
from corridor_db.web.replies import Reply, TooLargeError, by_job, failure, wants_lines
from corridor_db.web.study import WebStudy

StudyName = Annotated[str | None, Query(description="One of the `studies` of /study. By default, the first.")]
_ANY = Wanted()


class Desk:
    def __init__(self, catalogue: Catalogue, jobs: Jobs[Reply]) -> None:
        self.catalogue, self._jobs = catalogue, jobs

    async def ask(
        self,
        request: Request,
        name: str | None,
        task: Callable[[Choice], Reply],
        wanted: Wanted = _ANY,
        *,
        is_file: bool = False,
    ) -> Response:
        """Run a task on the question in the body of a POST. Any other request has no question."""
        with wording(as_key):
            question = read_question(await _body(request)) if request.method == "POST" else Question()

        def work(progress: Progress) -> Reply:
            choice = Choice(self.catalogue.read(name, progress), question, wanted, progress)
            try:
                with choice.study.source.wording():
                    return task(choice)
            except ClosedWayError as error:
                return failure(error, geojson=answers.no_route(error, crs_to_leave(choice)))

        return await by_job(request, self._jobs, work, as_lines=wants_lines(request) and not is_file)

    async def read(
        self, request: Request, name: str | None, read: Callable[[WebStudy], Reply], *, is_file: bool = False
    ) -> Response:
        """It waits for its turn only if the study has yet to be read."""
        if study := await run_in_threadpool(self.catalogue.at_hand, name):
            return (await run_in_threadpool(read, study)).response(request)
        as_lines = wants_lines(request) and not is_file
        return await by_job(
            request, self._jobs, lambda progress: read(self.catalogue.read(name, progress)), as_lines=as_lines
        )


def crs_to_leave(choice: Choice) -> pyproj.CRS | None:
    """The CRS from which the shapes of an answer are converted to degrees, if they are."""
    return None if choice.question.crs == GRID else choice.study.locator.grid.crs


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            raise TooLargeError(
                f"The request has over {MAX_BYTES:,} bytes. Simplify its shapes, or put them in the study file."
            )
    return bytes(body)
