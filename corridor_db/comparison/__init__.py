"""FWLA, the earlier wide paths, and the experiments of the paper."""
