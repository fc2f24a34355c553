"""A study and a query on the grid, ready to be searched."""
