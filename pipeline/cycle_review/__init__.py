"""The review by cycles: the sheet of a project's cycles, what is done to it, and `cycles`."""
