"""Contours, GeoTIFFs and pictures from a stored grid, which is read block by block."""
