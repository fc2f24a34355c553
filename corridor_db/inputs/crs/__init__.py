"""Coordinate reference systems: finding one, choosing one, and converting between them."""
