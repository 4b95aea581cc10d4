"""Writing gait events into a copy of a C3D file, whose other bytes stay as they are."""
