"""Alignments on requests, and each saved mode's centre line."""

from alembic import op

revision = "0007"
down_revision = "0006"

COLUMNS = """
ALTER TABLE corridor.request ADD align boolean, ADD curve_cost float8, ADD min_tangent float8;
ALTER TABLE corridor.saved_route ADD grid_cost float8, ADD curves integer;
ALTER TABLE corridor.saved_mode ADD centerline geometry;
"""


def upgrade() -> None:
    op.execute(COLUMNS)
