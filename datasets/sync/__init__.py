"""Finding the map from a stream's own clock onto its recording's."""
