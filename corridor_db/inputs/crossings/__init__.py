"""The lines that modes pay to cross."""
