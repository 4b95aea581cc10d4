"""A recording's signals and videos in the project: their arrays, rows and adjustments."""
