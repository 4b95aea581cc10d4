"""Motion capture: which markers are on the heels and toes, and how those move."""
