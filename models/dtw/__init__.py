"""The `dtw` engine, which finds stretches that resemble an example, and its time warping."""
