"""Studies and comparisons of results."""
