"""The layout of stored results."""
