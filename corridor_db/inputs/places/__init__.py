"""The ends, via points, sites and lines that a user gives."""
