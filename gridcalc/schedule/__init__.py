"""Tiles, and running them on a pool."""
