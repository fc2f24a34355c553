"""Routing overhead lines: the search on an estimate of their towers, and the straights between angle towers."""
