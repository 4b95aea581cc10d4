"""The cycles view: a raster of every cycle, beside their templates, tiles and figures."""
