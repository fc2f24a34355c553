"""The database: tables, loading, SQL functions and the private local server."""
