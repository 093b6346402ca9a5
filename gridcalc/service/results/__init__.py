"""A result opened for requests: its tiles, explanations, previews and reports."""
