"""Looking after a database of studies."""

from functools import partial
from typing import TYPE_CHECKING, Any

from corridor_db.store import studies
from corridor_db.store.connection import migrate, transaction

if TYPE_CHECKING:
    from corridor_db.api.corridor import Corridor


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

    def saved_route(self, number: int) -> "Corridor":
        """Read back the corridor with this id in `corridor.saved_route`. It writes any output, with no new search."""
        from corridor_db.api.corridor import corridor_of
        from corridor_db.tasks.stored_source import read_saved_route

        return corridor_of(read_saved_route(partial(transaction, self._url), number))

    def drop(self, name: str, *, saved_routes: bool = False) -> None:
        """Remove a study and its networks. If it has saved routes, `saved_routes` must allow removing them too."""
        with transaction(self._url, tidy=True) as connection:
            studies.drop_study(connection, name, saved_routes=saved_routes)
