"""Elevation models: their heights, their flaws and their slopes."""
