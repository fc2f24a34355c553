"""How graded modes pass a layer of lines, and the least length of their structure there."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute(
        "ALTER TABLE corridor.crossing_layer ADD COLUMN passing text NOT NULL DEFAULT 'either', "
        "ADD COLUMN span double precision NOT NULL DEFAULT 0"
    )
