"""Contours, GeoTIFFs and pictures from a stored grid."""
