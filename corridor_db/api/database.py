"""Looking after a database of studies."""

from typing import Any

from corridor_db.store import studies
from corridor_db.store.connection import migrate, transaction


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

    def drop(self, name: str, *, saved_routes: bool = False) -> None:
        """Remove a study and its networks. If it has saved routes, `saved_routes` must allow removing them too."""
        with transaction(self._url, tidy=True) as connection:
            studies.drop_study(connection, name, saved_routes=saved_routes)
