"""Contours, GeoTIFFs and pictures from a stored grid, which is read block by block."""

from gridcalc.maps.overlay import Overlay
from gridcalc.maps.products import write_maps
from gridcalc.maps.surface import Smoothing

__all__ = ["Overlay", "Smoothing", "write_maps"]
