"""Videos as napari layers, and playing them with the signals."""
