"""Tasks on many sites: a corridor for each, the cost to every cell, and one tree for all."""
