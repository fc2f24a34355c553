"""Writing a first study from two ends and some presets."""

import shutil
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.first_study.area import Ends, choose_area
from corridor_db.first_study.gathering import Sources, gather_data
from corridor_db.first_study.open_ends import find_open_ends
from corridor_db.first_study.overpass import refuse_large_area
from corridor_db.first_study.presets import choose_presets, has_graded
from corridor_db.first_study.study_text import Draft, data_folder, render_study, render_tables
from corridor_db.output import saving
from corridor_db.progress import Progress, Reporter
from corridor_db.spec.study_file import settings_from
from corridor_db.tasks.file_source import FileSource

# While a data folder has this one in it, it belongs to an `init` that has not finished.
_UNFINISHED = "unfinished_downloads"
_PRESETS_NOTE = (
    "The prices and rules are those of presets, and mostly illustrative. The study knows no protected areas, owners "
    "or buried services."
)


def create_study(
    path: Path, ends: Ends, presets: Sequence[str], sources: Sources, progress: Progress, say: Callable[[str], None]
) -> None:
    """The study file is written last, so one that exists has all of its data."""
    modes, folder = choose_presets(presets), data_folder(path)
    area = choose_area(ends, is_graded=has_graded(modes))
    sources.check()
    if not sources.osm:
        refuse_large_area(area)
    elevation, cover = sources.elevation or folder / "elevation.tif", sources.cover or folder / "cover.tif"
    draft = Draft(path, modes, area, ends, elevation, cover, notes=[_PRESETS_NOTE])
    if built := [name for name, mode in modes.items() if not mode.profile]:
        draft.notes.append(f"For {' and '.join(built)}, the term land is the cost of building on that ground.")

    is_new = not folder.exists()
    downloads = _claim_folder(path, folder)
    try:
        gather_data(draft, sources, downloads, Reporter(progress), say)
        for name, content in render_tables(modes):
            saving.save_bytes(folder / name, content)
        open_ends = _read_and_find_ends(draft, progress)
    except BaseException:
        # Only downloads are worth keeping. A folder from an earlier try may have the user's own files by now.
        if is_new and not any(downloads.iterdir()):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    saving.save_bytes(path, render_study(draft, open_ends).encode())
    shutil.rmtree(downloads, ignore_errors=True)
    for note in draft.notes:
        notes.warn(note)


def _claim_folder(path: Path, folder: Path) -> Path:
    downloads = folder / _UNFINISHED
    try:
        if path.exists():
            raise InputError(f"{path} exists already. Give another path, or remove it and {folder}.")
        if folder.exists() and not downloads.is_dir() and any(folder.iterdir()):
            raise InputError(
                f"{folder} has files already, which may be another study's. Remove it, or give another path."
            )
        downloads.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Give another path.") from None
    return downloads


def _read_and_find_ends(draft: Draft, progress: Progress) -> Ends:
    """Read the study as `route` will, so that a fault in its data shows now."""
    try:
        with notes.collecting(apart=True, quietly=True) as noted:
            spec = settings_from(tomllib.loads(render_study(draft, draft.given_ends)), draft.path).study
            problem = FileSource(spec).problem(progress, is_plain=True)
    except InputError:
        # An assumption about a file, such as its CRS, may be the cause.
        for note in noted:
            notes.warn(note)
        raise
    ends, moves = find_open_ends(problem, draft.given_ends, draft.elevation, Reporter(progress))
    assert problem.surface.terrain is not None
    if (voids := np.isnan(problem.surface.terrain.heights).mean()) >= 0.01:
        notes.warn(f"{draft.elevation} has no heights for {voids:.0%} of the grid, which the corridor must keep off.")
    draft.notes[:0] = moves
    return ends
