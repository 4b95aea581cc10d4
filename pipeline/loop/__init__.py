"""The annotation loop: train, suggest, pick the next batch, adapt, and say where it stands."""
