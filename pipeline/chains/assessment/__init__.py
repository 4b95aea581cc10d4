"""How well a chain does: folds, metrics, and the shapes of its segments."""
