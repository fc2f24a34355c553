"""Improving a graded line in a ribbon around it, free of the grid, and fitting tangents and arcs to it."""
