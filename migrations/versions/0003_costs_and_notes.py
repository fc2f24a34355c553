"""Each saved route's cost by term, the notes of a study, and the options in a band's key."""

from alembic import op

revision = "0003"
down_revision = "0002"

TABLES = """
ALTER TABLE corridor.study ADD notes text[] NOT NULL DEFAULT '{}';
ALTER TABLE corridor.network ADD options jsonb NOT NULL DEFAULT '{}';

ALTER TABLE corridor.saved_route ADD costs jsonb;
UPDATE corridor.saved_route AS r SET costs = jsonb_build_object(
    'land', (SELECT coalesce(sum(m.cost ORDER BY mode_no), r.cost - bend_cost - length_cost) FROM corridor.saved_mode AS m WHERE route_id = r.id),
    'bends', bend_cost,
    'length', length_cost);
ALTER TABLE corridor.saved_route ALTER costs SET NOT NULL;
"""


def upgrade() -> None:
    op.execute(TABLES)
