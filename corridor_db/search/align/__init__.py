"""Annealing: the kernels that move a corridor's points of intersection, in plan and in profile."""
