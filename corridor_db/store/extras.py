"""A study's own areas to avoid and layers of impacts. They are no part of its networks or of its fingerprint."""

from collections.abc import Sequence

from geoalchemy2.shape import from_shape, to_shape
from sqlalchemy import Connection, delete, insert, select

from corridor_db.geometry.grid import Grid
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.store.queries import query
from corridor_db.store.tables import avoided_area, impact_layer

# In cells: more than the way to map units and back can move a vertex.
_ROUNDING = 1e-6


def store_areas(connection: Connection, study: int, grid: Grid, srid: int, areas: Sequence[AvoidedArea]) -> None:
    """Replace the study's areas, and work out again which of its saved routes enter one."""
    removed = connection.execute(delete(avoided_area).where(avoided_area.c.study_id == study)).rowcount
    for shape, modes, name in areas:
        geom = from_shape(grid.to_map(shape), srid)
        connection.execute(insert(avoided_area).values(study_id=study, name=name, modes=list(modes), geom=geom))
    if areas or removed:
        connection.execute(query("note_areas_of_routes"), {"study": study})
        connection.execute(query("refresh_qgis"))


def read_areas(connection: Connection, study: int, grid: Grid) -> tuple[AvoidedArea, ...]:
    rows = connection.execute(select(avoided_area).where(avoided_area.c.study_id == study).order_by(avoided_area.c.id))
    return tuple(AvoidedArea(grid.to_grid(to_shape(row.geom)), tuple(row.modes), row.name) for row in rows)


def are_same_areas(first: Sequence[AvoidedArea], second: Sequence[AvoidedArea]) -> bool:
    return len(first) == len(second) and all(
        (one.modes, one.name) == (other.modes, other.name) and one.shape.equals_exact(other.shape, _ROUNDING)
        for one, other in zip(first, second, strict=True)
    )


def store_impact_layers(connection: Connection, study: int, layers: Sequence[bytes]) -> None:
    """Replace the study's layers, as `inputs/impact_layers.py` packs them."""
    connection.execute(delete(impact_layer).where(impact_layer.c.study_id == study))
    for packed in layers:
        connection.execute(insert(impact_layer).values(study_id=study, classes=packed))


def read_packed_layers(connection: Connection, study: int) -> list[bytes]:
    rows = select(impact_layer.c.classes).where(impact_layer.c.study_id == study).order_by(impact_layer.c.id)
    return list(connection.scalars(rows))
