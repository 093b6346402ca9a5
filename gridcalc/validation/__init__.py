"""Reference cases, run through the installed engine."""
