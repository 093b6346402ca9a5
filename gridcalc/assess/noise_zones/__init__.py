"""Noise zones: categories from rules, as polygons, and a category for each parcel."""
