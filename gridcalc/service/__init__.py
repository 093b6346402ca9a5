"""The HTTP service: published maps to read, and jobs that refresh them."""
