"""Designs on terrain: several first lines, each improved in a ribbon, and an alignment of the best."""
