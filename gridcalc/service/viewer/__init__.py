"""The page in static/, and the routes that only it uses."""
