"""Reaching a PostgreSQL server, for the store and for tables that are inputs."""
