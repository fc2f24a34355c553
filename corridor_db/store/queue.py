"""The job queue: PgQueuer, in a schema of its own. A job holds a request's id and nothing else."""

from pgqueuer import Queries
from pgqueuer.adapters.persistence import qb, schema_ddl
from pgqueuer.domain.settings import DBSettings
from pgqueuer.ports.driver import Driver
from sqlalchemy import Connection

from corridor_db.store.queries import driver

# Built without validation, so that no environment variable can rename what `sql/requests.sql` writes to.
SETTINGS = DBSettings.model_construct(db_schema="corridor_queue", prefix="", channel="corridor_queue")


def install(connection: Connection) -> None:
    raw = driver(connection)
    if raw.execute("SELECT to_regnamespace('corridor_queue')").fetchone() == (None,):
        raw.execute(schema_ddl.render_install(SETTINGS).encode())


def queries(connected: Driver) -> Queries:
    builders = qb.QueryBuilderEnvironment(SETTINGS), qb.QueryQueueBuilder(SETTINGS), qb.QuerySchedulerBuilder(SETTINGS)
    return Queries(connected, *builders)
