"""A request may ask for a design without the exact search."""

from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.execute("ALTER TABLE corridor.request ADD COLUMN quick boolean")
