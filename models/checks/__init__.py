"""Checking suggestions for sense, whichever engine made them, and naming the likely cause."""
