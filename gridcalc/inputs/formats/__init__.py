"""File formats. Each reader gives a `Frame`, or a message that names the file."""
