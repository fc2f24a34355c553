"""Reading rasters, vectors and tables, and bringing them onto the grid."""
