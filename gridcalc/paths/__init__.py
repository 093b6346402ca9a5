"""Geometry only: which paths exist, and their unfolded profiles."""
