"""The way in without a project: DataFrames in and out, and nothing written to disk."""
