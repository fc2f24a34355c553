"""Reading, aligning and combining rasters and vectors into cost layers."""
