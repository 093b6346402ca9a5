"""From GIS files to clean, projected and validated layers."""
