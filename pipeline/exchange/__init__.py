"""Bringing recordings and labels in, putting them on one clock, and writing them out."""
