"""A first project.toml from a look at the files."""
