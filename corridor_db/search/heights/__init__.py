"""The search with heights, and the best profile along a given line. `solve.py` tells how the parts fit together."""
