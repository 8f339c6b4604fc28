"""Studies: their files, points, workers, store and output."""
