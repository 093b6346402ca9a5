"""Bands, weightings, level sums, periods and air absorption."""
