"""The sound power of a railway track, from its roughness and its parts."""
