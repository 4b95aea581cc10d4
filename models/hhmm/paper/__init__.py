"""The `paper` preset: states scored by Gaussian mixtures, as Martindale et al. (2019) did."""
