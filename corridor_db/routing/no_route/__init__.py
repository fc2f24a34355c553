"""Saying why there is no route, and what would give one."""
