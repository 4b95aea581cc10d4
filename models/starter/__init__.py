"""The `starter` engine: a model that ships in the package, trained on the simulator alone."""
