"""Lower bounds on the cost to and from every terminal, found by vector kernels one tile at a time."""
