"""Looking after a database of studies."""

from functools import partial
from typing import TYPE_CHECKING, Any

from corridor_db.spec.base import checked_name
from corridor_db.store import studies
from corridor_db.store.connection import migrate, transaction
from corridor_db.store.saved import list_results

if TYPE_CHECKING:
    from corridor_db.api.corridor import CellMap, Corridor
    from corridor_db.api.sites import Connections, Reach, Tree


class Database:
    """A PostgreSQL database, given by its URL, or "local" for the private cluster."""

    def __init__(self, url: str) -> None:
        self._url = url

    def migrate(self) -> None:
        """Install the `corridor` schema, or bring it up to date."""
        migrate(self._url)

    def studies(self) -> list[dict[str, Any]]:
        """Each stored study, with its modes and networks."""
        with transaction(self._url) as connection:
            return studies.list_studies(connection)

    def results(self, study: str | None = None) -> list[dict[str, Any]]:
        """Each saved route and set, of one study or of all. Its `kind` says which method reads its `id` back."""
        with transaction(self._url) as connection:
            return list_results(connection, None if study is None else checked_name(study, "study"))

    def saved_route(self, number: int) -> "Corridor":
        """Read back the corridor with this id in `corridor.saved_route`. It writes any output, with no new search."""
        from corridor_db.api.corridor import corridor_of
        from corridor_db.tasks.saved_results import read_saved_route

        return corridor_of(read_saved_route(partial(transaction, self._url), number))

    def saved_set(self, number: int) -> "Connections | Tree | Reach | CellMap":
        """Read back the result of connect, tree, reach or a zone, by its id in `corridor.saved_set`."""
        from corridor_db.api.corridor import CellMap
        from corridor_db.api.sites import Connections, Reach, Tree
        from corridor_db.results.result import CellValues
        from corridor_db.results.sets import ServedGround
        from corridor_db.tasks.saved_results import read_saved_set

        outcome = read_saved_set(partial(transaction, self._url), number)
        if isinstance(outcome, CellValues):
            return CellMap(outcome)
        if isinstance(outcome, ServedGround):
            return Reach(outcome)
        return Tree(outcome) if outcome.kind == "tree" else Connections(outcome)

    def drop(self, name: str, *, saved_routes: bool = False) -> None:
        """Remove a study and its networks. If it has saved routes, `saved_routes` must allow removing them too."""
        with transaction(self._url, tidy=True) as connection:
            studies.drop_study(connection, name, saved_routes=saved_routes)
