"""Each study's layers for GIS clients. `sql/layers.sql` makes the views."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from corridor_db import styles
from corridor_db.store import tables
from corridor_db.store.queries import query


def publish(connection: Connection, study: int, modes: Sequence[str]) -> None:
    drawn = {
        "mode_style": styles.modes(modes),
        "line_style": styles.centerline(),
        "structure_style": styles.structures(),
        "reach_style": styles.reach(),
        "tower_style": styles.towers(),
    }
    connection.execute(query("publish"), {"study": study} | drawn)


def publish_all(connection: Connection) -> None:
    for study, settings in connection.execute(select(tables.study.c.id, tables.study.c.settings)).all():
        publish(connection, study, [mode["name"] for mode in settings["modes"]])
