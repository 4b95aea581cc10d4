"""The report: one HTML page on a study and on what labelling it has cost."""
