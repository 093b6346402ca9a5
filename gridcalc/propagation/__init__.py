"""Physics only: from a path's profile to its attenuation, a module per method."""
