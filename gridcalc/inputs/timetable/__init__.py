"""Trains and trams from a GTFS feed: by route, stretch of track and time of day."""
