"""The rules of a run: a plan and observations go in, due tests and calls come out.

Nothing here does I/O or imports NumPy.
"""
