"""Modes that join and leave. `planner.py` says how a plan is found, and `solve.py` is the way in."""
