"""Brings a store's published map up to date, at the cost of what changed."""
