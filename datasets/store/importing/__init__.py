"""Storing what an import has read: recordings, and label files beside what is there."""
