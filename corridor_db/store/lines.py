"""The lines that a study's modes pay to cross, in the database."""

import numpy as np
import shapely
from geoalchemy2.shape import from_shape, to_shape
from sqlalchemy import Connection, insert, select

from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.store.tables import crossing_layer


def store_lines(connection: Connection, study: int, lines: Lines) -> None:
    for number, layer in enumerate(lines.layers):
        rules = {
            "name": layer.name,
            "modes": list(layer.modes),
            "min_angle": layer.min_angle,
            "headroom": layer.headroom,
        }
        each = {name: getattr(layer, name).tolist() for name in ("features", "categories", "costs")}
        shape = from_shape(shapely.MultiLineString(layer.shapes.tolist()), 0)
        connection.execute(insert(crossing_layer).values(study_id=study, layer_no=number, lines=shape, **rules, **each))


def read_lines(connection: Connection, study: int) -> Lines | None:
    rows = select(crossing_layer).where(crossing_layer.c.study_id == study).order_by(crossing_layer.c.layer_no)
    layers = tuple(
        LineLayer(
            row.name,
            tuple(row.modes),
            row.min_angle,
            row.headroom,
            shapely.get_parts(to_shape(row.lines)),
            np.array(row.features, np.int64),
            np.array(row.categories, object),
            np.array(row.costs, np.float64),
        )
        for row in connection.execute(rows)
    )
    return Lines(layers) if layers else None
