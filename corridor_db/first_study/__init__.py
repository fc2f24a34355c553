"""`init` with two ends: choosing an area, fetching its data, and writing a study of presets on it."""
