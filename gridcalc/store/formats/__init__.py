"""A typed model of every stored JSON file. docs/formats.md says what the fields mean."""
