"""Holds back a refresh whose input or levels look broken rather than changed."""
