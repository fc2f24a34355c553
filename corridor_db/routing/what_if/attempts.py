"""Several routings side by side, of which some may fail."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from corridor_db import notes
from corridor_db.errors import CorridorError, InputError, NoRouteError
from corridor_db.progress import Progress
from corridor_db.results.result import Result

Name = TypeVar("Name")


def attempts(
    jobs: Mapping[Name, Callable[[], Result]], stage: str, progress: Progress
) -> dict[Name, Result | CorridorError]:
    """Each job's result or error. If all fail, the first error is raised."""
    tried: dict[Name, Result | CorridorError] = {}
    for name, job in jobs.items():
        progress(stage, len(tried) / len(jobs))
        try:
            with notes.collecting(apart=True, quietly=True) as noted:
                tried[name] = replace(job(), notes=noted)
        except (InputError, NoRouteError) as error:
            tried[name] = error
    progress(stage, 1)
    errors = [item for item in tried.values() if isinstance(item, CorridorError)]
    if len(errors) == len(tried):
        raise errors[0]
    # Each result keeps its own notes. Those that hold for all of them belong to the whole run too.
    first, *others = (item.notes for item in tried.values() if isinstance(item, Result))
    for note in first:
        if all(note in noted for noted in others):
            notes.warn(note)
    return tried
