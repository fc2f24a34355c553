"""Reading features and rasters from the user's own tables in PostGIS."""
