"""Reading saved results back whole, on the ground of their study. They then write any output, with no search."""

from dataclasses import replace

from corridor_db.errors import InputError
from corridor_db.progress import silent
from corridor_db.results.document import load_result
from corridor_db.results.result import CellValues, Ground, Result
from corridor_db.results.set_document import SetOutcome, load_set
from corridor_db.store import studies
from corridor_db.store.saved import read_saved
from corridor_db.store.sets import read_set
from corridor_db.store.studies import ReloadedError
from corridor_db.tasks.stored_source import StoredSource, Transaction


def read_saved_route(transaction: Transaction, number: int) -> Result:
    with transaction() as connection:
        saved = read_saved(connection, number)
    return load_result(saved.document, *_ground_of(transaction, saved.study, saved.study_version))


def read_saved_set(transaction: Transaction, number: int) -> SetOutcome:
    with transaction() as connection:
        saved = read_set(connection, number)
        document = load_set(saved.document)
        try:
            texts = {place: read_saved(connection, route).document for place, route in document.route_ids.items()}
        except InputError:
            raise InputError(f"A corridor of set {number} has been deleted. Export the others one by one.") from None
    ground, notes = _ground_of(transaction, saved.study, saved.study_version)
    corridors = {place: load_result(text, ground, notes) for place, text in texts.items()}
    outcome = document.outcome(saved.cells, corridors, document.setting.laid_on(ground), notes)
    return outcome if isinstance(outcome, CellValues) else replace(outcome, study=saved.study, saved_as=number)


def _ground_of(transaction: Transaction, study: str, saved_version: int) -> tuple[Ground | None, list[str]]:
    """Give the study's ground, or a note on why a result goes without."""
    with transaction() as connection:
        version = studies.version_of(connection, study)
    cause = f"The study {study!r} has been replaced since this route was saved."
    try:
        if version.version == saved_version:
            return StoredSource(transaction, version, silent, avoids_areas=False).ground(silent), []
    except ReloadedError:
        pass
    except InputError as error:
        cause = str(error)
    return None, [f"Its maps show no ground, and its report no cost by station. {cause}"]
