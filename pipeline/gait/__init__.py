"""Strides and their figures, as tables for a paper."""
