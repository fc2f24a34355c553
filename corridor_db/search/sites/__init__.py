"""Searches among many sites: the nearest target of each, the cost to every cell, and trees."""
