"""The lines that a study's modes pay to cross, and a least separation for a request's alternatives."""

from alembic import op

revision = "0006"
down_revision = "0005"

TABLES = """
CREATE TABLE corridor.crossing_layer (
    study_id integer REFERENCES corridor.study ON DELETE CASCADE,
    layer_no integer,
    name text NOT NULL,
    modes text[] NOT NULL,
    min_angle float8 NOT NULL,
    headroom float8 NOT NULL,
    lines geometry NOT NULL,
    features bigint[] NOT NULL,
    categories text[] NOT NULL,
    costs float8[] NOT NULL,
    PRIMARY KEY (study_id, layer_no)
);

ALTER TABLE corridor.request ADD min_separation float8;
"""


def upgrade() -> None:
    op.execute(TABLES)
