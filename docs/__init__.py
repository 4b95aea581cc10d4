"""The manual, which ships with the package so that the viewer can show it."""
