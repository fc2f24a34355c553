"""Alembic's entry point. `corridor-db migrate` hands it an open transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="corridor")
context.run_migrations()
