"""Halfway headings and sharp turns, the components of a whole network, and the layers behind a study's barriers."""

from alembic import op

revision = "0004"
down_revision = "0003"

TABLES = """
ALTER TABLE corridor.heading ADD halfway_of integer;
ALTER TABLE corridor.piece ADD bends integer;
UPDATE corridor.piece SET bends = (heading_in <> heading_out)::integer;
ALTER TABLE corridor.piece ALTER bends SET NOT NULL;

ALTER TABLE corridor.network_tile ADD components bytea;

CREATE TABLE corridor.barrier_layer (
    study_id integer REFERENCES corridor.study ON DELETE CASCADE,
    layer_no integer,
    name text NOT NULL,
    modes text[] NOT NULL,
    cells bytea NOT NULL,
    PRIMARY KEY (study_id, layer_no)
);
"""


def upgrade() -> None:
    op.execute(TABLES)
