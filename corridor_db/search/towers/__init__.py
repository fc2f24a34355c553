"""The kernels of overhead lines: spotting towers along a line, and annealing its angle points."""
