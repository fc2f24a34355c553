"""Workers and their heartbeats, who started each request and when, and a row a user for the limit on the queue."""

from alembic import op

revision = "0002"
down_revision = "0001"

TABLES = """
CREATE TABLE corridor.worker (
    name text PRIMARY KEY,
    version text NOT NULL,
    timeout interval NOT NULL,
    login text NOT NULL DEFAULT SESSION_USER,
    started_at timestamptz NOT NULL,
    heartbeat_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE corridor.submitter (
    login text PRIMARY KEY,
    submitted_at timestamptz NOT NULL
);

-- Requests that were made when none was ever cleared are kept.
ALTER TABLE corridor.request
    ADD started_at timestamptz,
    ADD worker text,
    ADD expires boolean NOT NULL DEFAULT false;
ALTER TABLE corridor.request ALTER expires SET DEFAULT true;
CREATE INDEX expiring_request ON corridor.request (finished_at) WHERE expires;
"""


def upgrade() -> None:
    op.execute(TABLES)
