"""A command's flags, laid over its study file."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import terminal
from corridor_db.errors import InputError

if TYPE_CHECKING:
    from corridor_db.spec.settings import Settings
    from corridor_db.tasks.file_source import FileSource

_OF_EVERY_MODE = {"band": "band", "barrier": "barrier", "unit": "unit", "raster_crs": "crs"}
"""Flags, and the arguments of `Mode` that they set."""


def gather(flags: Mapping[str, Any], *sections: str) -> tuple["FileSource", "Settings"]:
    """Give the study, and its settings with the flags merged into the study, the query and `sections`."""
    from corridor_db.api.mode import Mode, spec_of
    from corridor_db.inputs.study_file import read_study_file
    from corridor_db.spec.base import checked
    from corridor_db.spec.settings import Settings
    from corridor_db.spec.study import StudySpec
    from corridor_db.tasks.file_source import FileSource

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    of_modes = {argument: given.pop(flag) for flag, argument in _OF_EVERY_MODE.items() if flag in given}
    profiles = dict(given.pop("profiles", ()))
    towers = dict(given.pop("towers", ()))
    modes = [
        spec_of(Mode(*mode, **of_modes, profile=profiles.get(mode[0]), towers=towers.get(mode[0])))
        for mode in given.pop("modes", ())
    ]
    if for_one_mode := [{"vector": path, "modes": [mode]} for mode, path in given.pop("avoid_for", ())]:
        given["avoid"] = [*given.get("avoid", ()), *for_one_mode]

    if path := given.pop("study_file", None):
        if modes or of_modes or profiles:
            raise InputError(
                f"{path} has the modes. Set --mode, --raster-crs, --band, --barrier, --unit and --profile there, "
                "or leave it out."
            )
        settings = read_study_file(path, towers)
    elif modes:
        for flag, presets in ("--profile", profiles), ("--towers", towers):
            if unknown := presets.keys() - (names := [mode.name for mode in modes]):
                raise InputError(f"{flag} names the mode {unknown.pop()!r}. The modes are {names}.")
        settings = Settings(checked(StudySpec, {"modes": modes, "terrain": given.get("terrain")}, "The study"))
    else:
        raise InputError("There are no modes. Give a study file, or at least one --mode NAME RASTER WIDTH.")
    origin_of_db = click.get_current_context().get_parameter_source("db")
    if settings.storage.db and origin_of_db == click.core.ParameterSource.ENVIRONMENT:
        del given["db"]
    settings = settings.merged(given, "study", "query", *sections, as_flags=True)

    source = FileSource(settings.study, settings.study_query)
    for mode, (criteria, values, ratio) in source.weights.items():
        if ratio is not None:
            listed = ", ".join(f"{name} {value:.3f}" for name, value in zip(criteria, values, strict=True))
            terminal.note(f"{listed}. Consistency ratio: {ratio:.3f}.", label=f"AHP weights for {mode}")
    return source, settings


def run(task: str, source: "FileSource", settings: "Settings", **arguments: object) -> Any:
    """Run the task of this name, and show its progress."""
    from corridor_db.tasks import routes, sites
    from corridor_db.tasks.job import run_task

    with terminal.progress() as progress:
        return run_task(
            partial(getattr(routes if hasattr(routes, task) else sites, task), **arguments), source, settings, progress
        )
