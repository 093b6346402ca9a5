"""The ground from rasters, points, lines and triangles."""
