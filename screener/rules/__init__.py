"""Plan and observations in, due tests and calls out. No I/O, no NumPy."""
