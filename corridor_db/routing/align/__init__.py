"""Freeing a route from the grid's headings, as tangents and arcs."""
