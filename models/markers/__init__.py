"""Toe-offs and initial contacts from markers on the heel and toe, and from floor plates."""
