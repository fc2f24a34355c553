"""Opening rasters, and resampling them onto the grid."""
