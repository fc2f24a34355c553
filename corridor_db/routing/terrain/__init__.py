"""Routes and prices with heights: the search for graded modes, and their profiles."""
