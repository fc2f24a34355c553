"""What can go wrong. Each message names the cause and the remedy."""

from corridor_db.credentials import for_people


class CorridorError(Exception):
    """The base of every error that corridor-db raises on purpose."""

    def __init__(self, *messages: object) -> None:
        super().__init__(*(for_people(part) if isinstance(part, str) else part for part in messages))


class InputError(CorridorError, ValueError):
    """A file, setting, point or database cannot be used as given."""


class NoRouteError(CorridorError):
    """The input is sound, but no corridor joins the two ends."""


class CorridorWarning(UserWarning):
    """corridor-db made a choice that the user should know of, such as moving a blocked end."""
