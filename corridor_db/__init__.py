"""The proven cheapest wide corridor for several kinds of infrastructure side by side."""

import importlib
from typing import TYPE_CHECKING, Any

from corridor_db.errors import CorridorError, CorridorWarning, InputError, NoRouteError

if TYPE_CHECKING:
    from corridor_db.api.corridor import Corridor
    from corridor_db.api.database import Database
    from corridor_db.api.mode import Mode
    from corridor_db.api.study import Study

__all__ = ["Corridor", "CorridorError", "CorridorWarning", "Database", "InputError", "Mode", "NoRouteError", "Study"]

# These import numba and GDAL, which `corridor-db --help` should not wait for.
_LAZY = {"Corridor": "corridor", "Database": "database", "Mode": "mode", "Study": "study"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'corridor_db' has no attribute {name!r}")
    return getattr(importlib.import_module(f"corridor_db.api.{_LAZY[name]}"), name)
