"""Tiles, and running them on dask."""
