"""The typed model of project.toml."""
