"""Sending what a job finds, or why it failed: at once, or as lines that tell its progress first."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from typing import Any, NamedTuple

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from corridor_db.errors import CorridorError, InputError, NoRouteError
from corridor_db.messages import wording
from corridor_db.postgres.failures import UnavailableError, UnreachableError
from corridor_db.progress import Progress
from corridor_db.store.studies import ReloadedError
from corridor_db.web.jobs import BusyError, Jobs, TooSlowError
from corridor_db.web.question import as_key

JSON, LINES = "application/json", "application/x-ndjson"
_SECONDS_BETWEEN_LINES = 0.2
# What nginx logs for a client that has gone. Nobody reads it.
_GONE = 499
_log = logging.getLogger("corridor_db.web")


class TooLargeError(InputError):
    """A request's body is past the limit."""


_STATUSES: dict[type[Exception], int] = {
    TooLargeError: 413,
    BusyError: 503,
    TooSlowError: 504,
    UnavailableError: 503,
    UnreachableError: 503,
    NoRouteError: 422,
    InputError: 400,
}


class Reply(NamedTuple):
    body: bytes
    status: int = 200
    kind: str = JSON
    headers: Mapping[str, str] | None = None
    is_file: bool = False
    """A download is sent as it is, even one of JSON to a client that asks for lines."""

    @property
    def last_line(self) -> bytes:
        return b'{"status":%d,"body":%b}\n' % (self.status, self.body)

    def response(self, request: Request) -> Response:
        if self.kind == JSON and wants_lines(request) and not self.is_file:
            return Response(self.last_line, media_type=LINES)
        return Response(self.body, self.status, self.headers, self.kind)


Work = Callable[[Progress], Reply]


def as_json(content: object, status: int = 200) -> Reply:
    return Reply(to_json(content, inf_nan_mode="null", fallback=lambda number: number.item()), status)


def failure(error: Exception, **more: Any) -> Reply:
    if isinstance(error, ReloadedError):
        return as_json({"error": "The study was loaded again meanwhile. Ask again."}, 503)
    if not isinstance(error, CorridorError):
        _log.error("A request failed", exc_info=error)
        return as_json({"error": f"The server failed with {type(error).__name__}. Its terminal says where."}, 500)
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
    fields = [as_key(option, "").strip('"') for option in getattr(error.args[0], "fields", ())]
    return as_json({"error": str(error)} | ({"fields": fields} if fields else {}) | more, status)


def wants_lines(request: Request) -> bool:
    return LINES in request.headers.get("accept", "")


async def by_job(request: Request, jobs: Jobs[Reply], work: Work, *, as_lines: bool) -> Response:
    """The job is cancelled as soon as the client goes. That is how a page's newer question cancels its older one."""

    async def lines() -> AsyncGenerator[bytes]:
        async with aclosing(_watched(request, jobs, work)) as steps:
            async for step in steps:
                yield step.last_line if isinstance(step, Reply) else as_json(step).body + b"\n"

    if as_lines:
        return StreamingResponse(lines(), media_type=LINES)
    replies = [step async for step in _watched(request, jobs, work) if isinstance(step, Reply)]
    return replies[0].response(request) if replies else Response(status_code=_GONE)


async def _watched(request: Request, jobs: Jobs[Reply], work: Work) -> AsyncGenerator[Reply | dict[str, object]]:
    """The job's progress every so often, and then its reply."""

    def safely(progress: Progress) -> Reply:
        # An error's traceback holds the memory of its search, so none leaves the job.
        try:
            with wording(as_key):
                return work(progress)
        except Exception as error:
            return failure(error)

    async def until_gone() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    try:
        job = jobs.start(safely)
    except BusyError as error:
        yield failure(error)
        return
    ends: list[asyncio.Future[Any]] = [asyncio.wrap_future(job.outcome), asyncio.create_task(until_gone())]
    try:
        while not (await asyncio.wait(ends, timeout=_SECONDS_BETWEEN_LINES, return_when=asyncio.FIRST_COMPLETED))[0]:
            # The answer does not wait for the job to stop, since some steps cannot be interrupted.
            if error_of_time := jobs.overtime_of(job):
                yield failure(error_of_time)
                return
            yield dict(zip(("stage", "done"), job.progress, strict=True))
        if ends[0].done():
            yield ends[0].result()
    finally:
        jobs.cancel(job)
        for end in ends:
            end.cancel()
