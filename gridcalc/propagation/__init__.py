"""Physics only: from a path's profile to its attenuation, a module or a package per method."""
