"""Running each task on a study, whether of files or of the database, for every front end alike."""
