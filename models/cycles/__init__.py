"""What the review by cycles works out from signals and labels: oddness, misses and templates."""
