"""Exports, written recording by recording: the frame that they share, and benchmarks."""
