"""A C3D file's parameters, and writing gait events into a copy whose other bytes stay."""
