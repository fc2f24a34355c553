"""Pieces, kits, stencils and outlines, in grid units: x runs right and y runs down."""
